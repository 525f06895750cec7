"""The model's ingredients, as pure functions of arrays."""
