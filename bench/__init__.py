"""Measures Histone beside other compressors. Run `python3 -m bench --help` from the repository."""
