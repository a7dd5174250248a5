"""SAML: synchronous automata with probabilities and choices, as a second kind of model for critical sets."""
