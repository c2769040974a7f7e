import sys

from benchmarks.adequacy.speed import main

sys.exit(main())
