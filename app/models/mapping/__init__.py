"""The Mapping step's state: what each event of the task runs was, and the responses that a person accepts."""
