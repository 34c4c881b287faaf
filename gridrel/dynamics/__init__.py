"""One disturbance to the load that it loses: an operating point, and then the time domain."""
