"""All that is known of the measurements, and the ways to come by it."""
