"""The numerical methods: plain arrays in, plain arrays out. Not public."""
