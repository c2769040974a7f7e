import sys

from benchmarks.commitment.speed import main

sys.exit(main())
