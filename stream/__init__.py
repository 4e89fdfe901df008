"""From records to reports: sampling, monitors, the engine and the command line."""
