"""The immutable `NetworkData`: nodes, links, states and trips. Read `network` first."""
