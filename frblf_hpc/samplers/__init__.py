"""Posterior samplers behind one small interface. They know no astronomy."""
