"""Problems as tables with named nodes: data frames and CSV files."""
