"""Results as tables: reading CSV, TSV and xlsx as people save them, and writing CSV."""
