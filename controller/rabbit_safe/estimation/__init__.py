"""From a sample to the state that the controller acts on. `observer` puts the parts together."""
