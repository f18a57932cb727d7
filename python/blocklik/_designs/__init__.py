"""Which observations form terms. It knows neither models nor values."""
