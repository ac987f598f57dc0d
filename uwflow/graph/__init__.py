"""Graph and catalog files, checked and resolved into a flat plan. Knows nothing of acoustics."""

from uwflow.graph.code_hash import import_log

import_log.start()
