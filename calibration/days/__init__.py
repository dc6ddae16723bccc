"""Which service days can be trusted: by their dates, and against the days around them."""
