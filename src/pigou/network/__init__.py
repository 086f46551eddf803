"""The immutable `Network`: nodes, links, states and trips. Read `network` first."""
