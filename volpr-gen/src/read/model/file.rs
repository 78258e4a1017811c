//! Reads a model file, section by section.

use super::inputs::Inputs;
use super::scope::Scope;
use super::{Model, Output, Solver, System, equations, identified, impulses, inputs, start};
use crate::base::error::{Error, INLINE, Result, Source};
use crate::base::options::Options;
use crate::base::{limits, text};
use crate::read::document::{Document, Table, Value};
use crate::read::expr::Node;
use std::path::Path;
use std::sync::Arc;

const SECTIONS: [&str; 7] = ["name", "system", "parameters", "excitation", "solver", "output", "runtime"];

impl Model {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let source = identified::as_model(path, text::read(path, limits::FILE_BYTES)?)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut model = Self::read(&source, &stem, folder, options).map_err(|error| error.within(&source))?;
        model.files.insert(0, path.into());
        Ok(model)
    }

    /// A model that is in no file, whose paths are relative to `folder`.
    pub fn from_text(text: &str, folder: &Path, options: &Options) -> Result<Self> {
        let source = Arc::new(Source { name: INLINE.into(), text: text.into(), is_guessed: false });
        Self::read(&source, INLINE, folder, options).map_err(|error| error.within(&source))
    }

    fn read(source: &Arc<Source>, stem: &str, folder: &Path, options: &Options) -> Result<Self> {
        let document = Document::parse(&source.text)?;
        let root = document.root().table_of(&SECTIONS)?;
        if root.get("system").is_none() {
            let cause =
                if root.entries.is_empty() { "the model is empty" } else { "the model has no [system]" };
            let help = "start with the two lines [system] and equation = \"y'' + y' + 10*y = sin(t)\"";
            return Err(Error::new(format!("line 1: {cause}")).help(help));
        }
        let system_table = root.section("system", &["equation", "initial", "equilibrium", "kernels"])?;
        let output_table = root.section("output", &Output::KEYS)?;
        let (mut scope, open) = Scope::of_parameters(&root, &options.set, &options.free)?;
        let output = Output::read(&output_table, &mut scope, options)?;
        let mut solver = Solver::read(&root, &mut scope, options, &output)?;
        if let Some(ahead) = output_table.get("ahead") {
            solver.look_ahead(&output, !open.is_empty(), ahead.span())?;
        }
        let Inputs { list: mut inputs, lines: input_lines, mut files, notes, warnings } =
            inputs::read(&root, &mut scope, folder)?;

        let mut statement = Vec::new();
        let system = if let Some(entry) = system_table.get("kernels") {
            statement.push(("kernels", entry.text()?.value));
            let (kernels, file) = identified::read(&system_table, entry, folder, &inputs)?;
            files.push(file);
            System::Kernels(kernels, entry.span())
        } else {
            let mut system =
                equations::read(&system_table, output_table.get("signals"), &mut scope, &mut inputs)?;
            for equation in system_table.require("equation")?.each(Value::text)? {
                statement.push(("equation", equation.value));
            }
            statement.extend(start::read(&system_table, &mut scope, &mut system)?);
            System::Equations(system)
        };
        for entry in start::initial_values(&system_table)? {
            statement.push(("initial", format!("{} = {}", entry.key, entry.expression()?.value)));
        }
        statement.extend(input_lines.into_iter().map(|line| ("input", line)));
        let constants: Vec<String> =
            scope.constants().map(|(name, value)| format!("{name} = {}", text::exact(value))).collect();
        statement.extend((!constants.is_empty()).then(|| ("where", constants.join(", "))));
        for (name, values) in scope.tables() {
            let values: Vec<String> = values.into_iter().map(text::exact).collect();
            statement.push(("where", format!("{name} = [{}]", values.join(", "))));
        }
        for parameter in &open {
            let [low, high] = parameter.range.map(text::exact);
            statement.push(("run time", format!("{} from {low} to {high}", parameter.name)));
        }

        let mut model = Self {
            name: options
                .name
                .clone()
                .or(root.read("name", Value::text)?.map(|name| name.value))
                .unwrap_or(stem.into()),
            source: source.clone(),
            files,
            statement,
            signals: system.signals(output_table.get("signals"))?,
            impulses: impulses::extract(&mut scope, &mut inputs)?,
            derivatives: scope.derivatives,
            graph: scope.graph,
            system,
            inputs,
            open,
            solver,
            output,
            notes,
            warnings,
        };
        model.warn_of_doubts(&root)?;
        model.warn_of_unused_inputs();
        Ok(model)
    }

    fn warn_of_doubts(&mut self, root: &Table) -> Result<()> {
        let doubts = self.system.measured().into_iter().flat_map(|measured| &measured.doubts);
        self.warnings.extend(doubts.map(|doubt| {
            format!("when these kernels were identified: {}", doubt.replace(char::is_control, " "))
        }));
        let (settings, text) = (["order", "horizon", "tolerance", "sample_rate"], &self.source.text);
        for key in root.named("parameters")?.iter().map(|entry| entry.key) {
            if settings.contains(&key) && text.matches(key).count() == 1 {
                self.warnings.push(format!(
                    "`{key}` under [parameters] has no effect: settings go under [solver] or [output]"
                ));
            }
        }
        let is_affected = |line: &str| {
            self.source.is_guessed && line.split('#').next().is_some_and(|code| !code.is_ascii())
        };
        if let Some(index) = text.lines().position(is_affected) {
            self.warnings.push(format!("line {}: the model is not UTF-8, and is read as Windows-1252; if a name looks wrong, save it as UTF-8", index + 1));
        }
        Ok(())
    }

    fn warn_of_unused_inputs(&mut self) {
        let System::Equations(equations) = &self.system else { return };
        let used = self.graph.reachable(equations.roots());
        for (index, input) in self.inputs.iter().enumerate() {
            let is_differentiated = self.derivatives.iter().any(|pair| pair.0 == index || pair.1 == index);
            if !is_differentiated && used.iter().all(|&id| self.graph.node(id) != Node::Input(index)) {
                self.warnings.push(format!("the input `{}` has no effect on any equation", input.name));
            }
        }
    }
}
