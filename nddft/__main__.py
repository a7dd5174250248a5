import sys

from nddft.cli.main import main

sys.exit(main())
