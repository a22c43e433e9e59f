//! The `nblink` command.

fn main() {}
