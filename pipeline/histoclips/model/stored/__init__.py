"""The stored formats of a model, and how each is decoded into today's types."""
