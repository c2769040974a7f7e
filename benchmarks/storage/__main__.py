import sys

from benchmarks.storage.speed import main

sys.exit(main())
