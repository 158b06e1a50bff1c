"""An atlas that is computed again for whatever viewport the browser shows."""
