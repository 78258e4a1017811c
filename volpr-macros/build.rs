//! Marks this build of the macro, so that its cache never serves what another build made.
//!
//! Cargo runs this again when a file of this package changes, and when the generator, one of its dependencies or
//! the compiler does.

use std::time::{SystemTime, UNIX_EPOCH};

fn main() {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    println!("cargo::rustc-env=VOLPR_MACRO_BUILD={}-{}", now.as_nanos(), std::process::id());
}
