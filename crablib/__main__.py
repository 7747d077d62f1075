import sys

from crablib.cli import main

sys.exit(main())
