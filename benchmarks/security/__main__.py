import sys

from benchmarks.security.speed import main

sys.exit(main())
