"""The messages and stubs of the service, generated from its protos."""
