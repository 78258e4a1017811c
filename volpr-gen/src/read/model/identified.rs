//! Reads `[system] kernels`: a system with the input `f` and the output `y`, and no equation.

use super::Input;
use crate::base::error::{Result, Source};
use crate::read::document::{Document, Table, Value};
use crate::read::kernel_file::KernelModel;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The kernels that `entry` names, and the file that they are in.
pub fn read(system: &Table, entry: Value, folder: &Path, inputs: &[Input]) -> Result<(KernelModel, PathBuf)> {
    if let Some(equation) = system.get("equation") {
        return Err(equation.key_span.error("a system has either `equation` or `kernels`, not both"));
    }
    if let Some(initial) = system.get("initial") {
        let error = initial.key_span.error("kernels cannot express initial conditions");
        return Err(error.help("remove `initial`: the system starts at rest at its operating point"));
    }
    if let Some(key) = system.get("equilibrium") {
        let error = key.key_span.error("kernels are taken about their own operating point");
        return Err(error.help("remove `equilibrium`"));
    }
    if let Some(other) = inputs.iter().find(|input| input.name != "f") {
        let message = format!("a system given by kernels has one input, `f`, and no `{}`", other.name);
        return Err(other.span.error(message));
    }
    let path = super::resolve(folder, &entry.text()?.value);
    if let Err(error) = path.metadata() {
        let error = crate::base::text::unreadable(&path, &error).at(entry.span());
        return Err(
            error.help("the path is relative to the model file; `volpr-gen identify` writes kernel files")
        );
    }
    Ok((KernelModel::open(&path)?, path))
}

/// A kernel file given in place of a model stands for its live predictor, at the rate it was measured at.
pub fn as_model(path: &Path, source: Arc<Source>) -> Result<Arc<Source>> {
    let is_kernel_file = |document: Document| {
        document.root().table().is_ok_and(|root| {
            root.get("format").or(root.get("kernel")).is_some() && root.get("system").is_none()
        })
    };
    if !Document::parse(&source.text).is_ok_and(is_kernel_file) {
        return Ok(source);
    }
    let rate = KernelModel::open(path)?.measured.map_or(1.0, |measured| measured.sample_rate);
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let [name, file] = [stem.trim_end_matches(".kernels"), &file].map(toml::Value::from);
    let text = format!(
        "name = {name}\nsystem.kernels = {file}\nexcitation.f.live = true\noutput.sample_rate = {rate:e}\n"
    );
    Ok(Arc::new(Source {
        name: format!("the model that {} stands for", source.name),
        text,
        is_guessed: false,
    }))
}
