//! Runs `volpr-gen` as a user does, then compiles and runs what it generates.
//!
//! ```text
//! let (model, expected) = reference("paper/sine-1");
//! let program = model.compile(Language::C, &[]);
//! assert_close("sine 1", &program.at("y", &expected["t"]), &expected["y"], 1e-9);
//! ```
//!
//! Every function panics, with what the tool printed, when a step fails.

mod csv;
mod model;
pub mod oracle;
mod process;
mod program;

pub use csv::{Csv, assert_close, peak, relative_error};
pub use model::Model;
pub use process::{Run, binary, macro_library, run, volpr};
pub use program::{C_FLAGS, Language, OPTIMISED, Program, rust_compiler};

use std::path::{Path, PathBuf};

/// A path from the root of the repository.
pub fn root(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// A file of the public data, for tests that are marked `#[ignore]`.
pub fn data(file: &str) -> PathBuf {
    let folder = std::env::var("VOLPR_DATA").expect("VOLPR_DATA must name the folder of the public data");
    let path = root(&folder).join(file);
    assert!(path.is_file(), "{} is missing", path.display());
    path
}

/// A reference model such as `hard/stiff`, and its independently computed response.
pub fn reference(name: &str) -> (Model, Csv) {
    let folder = if name.starts_with("paper/") { "examples" } else { "tests/reference" };
    let model = Model::copy_of(root(&format!("{folder}/{name}.toml")));
    (model, Csv::open(root(&format!("tests/reference/{name}.csv"))))
}

/// Defines one test for each `name: argument`, which calls `check(argument)`.
#[macro_export]
macro_rules! cases {
    ($check:path; $($name:ident: $argument:expr,)+) => {
        $(#[test]
        fn $name() {
            $check($argument);
        })+
    };
}
