"""The Processing algorithms of the operations in `core/operations/change`."""
