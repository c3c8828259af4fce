"""What tests and benchmarks share: stand-ins, peers, scenes and studies."""
