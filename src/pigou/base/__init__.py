"""What every other package shares: types, options, limits, hashes. Read `options` first."""
