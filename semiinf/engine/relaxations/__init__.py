"""The master problem on HiGHS. The loop uses only ``master.py`` and ``extended.py``."""
