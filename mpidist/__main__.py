import sys

from mpidist.cli.main import main

sys.exit(main())
