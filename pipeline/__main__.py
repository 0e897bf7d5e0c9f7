"""`python -m marue.pipeline` is the `marue` command."""

import os
import sys

# `-m` puts the current folder on the import path, where a user's script such as json.py would hide a library.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():
    del sys.path[0]

from marue.pipeline.cli import main

sys.exit(main())
