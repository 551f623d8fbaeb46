//! The `trilattice` command.

fn main() {}
