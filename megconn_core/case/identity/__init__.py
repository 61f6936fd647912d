"""One case is one patient's, and holds each recording once. docs/reference/identity.md has the rules."""
