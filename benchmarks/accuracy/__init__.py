"""How often each method recovers a signal, as the signal gets denser."""
