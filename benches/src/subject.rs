//! Builds the timed programs in `host/`, and runs one method in one of them.

use crate::{cases, scratch};
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use volpr_tests::{root, run};

static GENERATED: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = scratch("generated");
    cases::write(&folder);
    folder
});

/// AVX2 and no AVX-512 on x86-64, so that the figures hold on common machines.
const TUNED: [&str; 2] = match cfg!(target_arch = "x86_64") {
    true => ["-Ctarget-cpu=x86-64-v3", "-march=x86-64-v3"],
    false => ["-Ctarget-cpu=native", "-mcpu=native"],
};

/// Rust and C with tuned flags, then both with default flags.
pub static SUBJECTS: [LazyLock<Subject>; 4] = [
    LazyLock::new(|| Subject::rust("tuned", TUNED[0])),
    LazyLock::new(|| Subject::c("tuned", &["-O3", TUNED[1]])),
    LazyLock::new(|| Subject::rust("default", "")),
    LazyLock::new(|| Subject::c("default", &["-O2"])),
];

pub struct Subject {
    pub language: &'static str,
    pub flags: &'static str,
    program: PathBuf,
}

/// The best time of several runs, and the samples.
pub struct Timing {
    pub nanoseconds: f64,
    pub samples: Vec<f64>,
}

fn cargo(action: &str, target: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(root("benches/host/rust")).env("GENERATED", &*GENERATED);
    cargo.args([action, "--locked", "--target-dir"]).arg(scratch(target));
    cargo
}

fn compiler() -> Command {
    let mut compiler = Command::new("c++");
    compiler.arg("-std=c++17").arg("-I").arg(&*GENERATED).arg(root("benches/host/subject.cpp"));
    compiler
}

pub fn lint() {
    run(cargo("clippy", "default").args(["--", "-Dwarnings"]), "").success();
    run(compiler().args(volpr_tests::C_FLAGS).arg("-fsyntax-only"), "").success();
}

impl Subject {
    fn rust(flags: &'static str, rustflags: &str) -> Self {
        run(cargo("build", flags).arg("--release").env("RUSTFLAGS", rustflags), "").success();
        Self { language: "Rust", flags, program: scratch(flags).join("release/subject") }
    }

    fn c(flags: &'static str, options: &[&str]) -> Self {
        let program = scratch(flags).join("subject-c");
        run(compiler().args(options).arg("-o").arg(&program), "").success();
        Self { language: "C", flags, program }
    }

    /// Samples `seconds` of a case at 100 Hz. `setting` is RK4's step in samples, or RK45's tolerance.
    pub fn time(&self, case: &str, method: &str, seconds: usize, setting: f64) -> Timing {
        let file = scratch("").join("samples");
        let mut program = Command::new(&self.program);
        program.args([case, method, &(100 * seconds + 1).to_string(), &setting.to_string()]).arg(&file);
        let nanoseconds = run(&mut program, "").success().trim().parse().unwrap();
        let bytes = std::fs::read(file).unwrap();
        Timing {
            nanoseconds,
            samples: bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect(),
        }
    }
}
