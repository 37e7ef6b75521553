"""SaTScan's parameter, input and result files."""
