import sys

from bayesinv.cli import main

sys.exit(main())
