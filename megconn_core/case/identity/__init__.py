"""One case is one patient's, and holds each recording once. docs/identity.md has the rules."""
