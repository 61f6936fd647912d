"""Reading and checking what a user gives to a case, before any of it is stored."""
