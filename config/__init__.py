"""Settings, and the error that bad settings or input raise."""
