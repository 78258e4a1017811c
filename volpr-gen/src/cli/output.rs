//! Standard output, messages, progress, and files that are written whole or not at all.

use super::Outcome;
use crate::base::error::{Error, Result};
use crate::base::progress;
use indicatif::{ProgressBar, ProgressDrawTarget};
use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

/// Hidden until the work has taken a while, and gone once there is something to print.
static SPINNER: LazyLock<Mutex<Option<ProgressBar>>> =
    LazyLock::new(|| Mutex::new(Some(ProgressBar::hidden())));

fn with_spinner(action: impl FnOnce(&mut Option<ProgressBar>)) {
    if let Ok(mut spinner) = SPINNER.lock() {
        action(&mut spinner);
    }
}

pub fn show_progress() {
    if !std::io::stderr().is_terminal() {
        return;
    }
    progress::listen(|activity| {
        with_spinner(|spinner| spinner.iter().for_each(|bar| bar.set_message(activity.clone())))
    });
    std::thread::spawn(|| {
        std::thread::sleep(Duration::from_millis(700));
        with_spinner(|spinner| {
            if let Some(bar) = spinner {
                bar.set_style(ProgressBar::new_spinner().style());
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(Duration::from_millis(100));
            }
        });
    });
}

pub fn end_progress() {
    with_spinner(|spinner| spinner.take().iter().for_each(ProgressBar::finish_and_clear));
}

/// Prints to standard error, which may be closed.
pub fn say(text: &str) {
    end_progress();
    let _ = writeln!(std::io::stderr(), "{}", text.trim_end());
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
}

/// Gives `write` a buffered standard output. Call it only when nothing else can fail.
pub fn print(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Outcome {
    end_progress();
    let mut out = BufWriter::new(std::io::stdout().lock());
    write(&mut out)?;
    Ok(out.flush()?)
}

/// Replaces files, none of them before all are written, and never one of `inputs`.
pub fn save(files: &[(&Path, &str)], inputs: &[PathBuf]) -> Result<()> {
    let failed =
        |path: &Path, error: std::io::Error| Error::new(format!("cannot write {}: {error}", path.display()));
    let mut written = Vec::new();
    for &(path, text) in files {
        let target = path.canonicalize().unwrap_or(path.into());
        if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
            return Err(Error::new(format!("{} is an input, and would be overwritten", path.display())));
        }
        // A device or a pipe cannot be replaced.
        if target.exists() && !target.is_file() {
            std::fs::write(&target, text).map_err(|error| failed(path, error))?;
        } else {
            written.push((beside(&target, text).map_err(|error| failed(path, error))?, target));
        }
    }
    written
        .into_iter()
        .try_for_each(|(file, target)| file.persist(&target).map_err(|error| failed(&target, error.error)))
}

/// A temporary file that can be renamed to `target`.
fn beside(target: &Path, text: &str) -> std::io::Result<tempfile::TempPath> {
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut file = tempfile::Builder::new().make_in(folder, create).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => std::io::Error::other("its folder does not exist"),
        kind => kind.into(),
    })?;
    if let Ok(existing) = target.metadata() {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    Ok(file.into_temp_path())
}
