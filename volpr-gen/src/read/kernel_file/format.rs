//! The kernel file. Users keep these, so every later version must read formats 1 and 2 as this does.
//!
//! Format 2 adds `delay`, the input's band, and bases of several poles.

use super::{Basis, Kernel, KernelModel, Measured, Tensor};
use crate::base::error::{Error, Result};
use crate::base::{limits, text};
use crate::maths::{Poles, damping};
use crate::read::document::{Document, Table, Value};
use num_complex::Complex64;
use std::path::Path;

const FORMAT: usize = 2;
const KEYS: [&str; 6] = ["format", "order", "delay", "operating_point", "measured", "kernel"];
/// The square of a rate or a frequency must be a normal number.
const RATES: std::ops::Range<f64> = 1e-150..1e150;
/// A pole that was chosen at the most damping may be written just past it.
const DAMPING_ROUNDING: f64 = 1e-9;

impl KernelModel {
    pub fn open(path: &Path) -> Result<Self> {
        let source = text::read(path, limits::FILE_BYTES)?;
        Self::parse(&source.text).map_err(|error| error.within(&source))
    }

    fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text).map_err(damaged)?;
        let Some(format) = document.root().table()?.get("format") else {
            return Err(Error::new("this is not a kernel file: it has no `format` version")
                .help("`volpr-gen identify` writes kernel files"));
        };
        let version =
            format.whole(1, u32::MAX as usize).map_err(|_| format.must_be("a version, such as 1"))?;
        if version > FORMAT {
            let cause =
                format!("this kernel file has format version {version}, which is newer than {FORMAT}");
            return Err(format.span().error(cause).help("update volpr-gen to read it"));
        }
        Self::read(&document.root().table_of(&KEYS)?).map_err(damaged)
    }

    fn read(root: &Table) -> Result<Self> {
        let order = root.require("order")?.whole(1, limits::ORDER)?;
        let point = root.require("operating_point")?.table_of(&["input", "output"])?;
        let tables = root.require("kernel")?.items();
        if tables.len() != order {
            let cause = format!("the order is {order}, but the file holds {} kernel(s)", tables.len());
            return Err(root.require("order")?.span().error(cause));
        }
        Ok(Self {
            kernels: (1..)
                .zip(tables)
                .map(|(order, table)| read_kernel(order, table))
                .collect::<Result<_>>()?,
            input_offset: point.require("input")?.number()?,
            output_offset: point.require("output")?.number()?,
            delay: root
                .read("delay", |value| if value.number()? == 0.0 { Ok(0.0) } else { positive(value) })?
                .unwrap_or(0.0),
            measured: Some(read_measured(root.require("measured")?, order)?),
        })
    }

    /// The file's text. `origin` says where the measurements came from.
    pub fn to_file(&self, origin: &str) -> String {
        let list =
            |values: &[f64]| values.iter().map(|&value| text::exact(value)).collect::<Vec<_>>().join(", ");
        let origin: String = origin.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        let mut file = format!(
            "# Volterra kernels, written by `volpr-gen identify` from\n# {origin}\n\
             format = {FORMAT}\norder = {}\n# The dead time, in seconds.\ndelay = {}\n\n\
             # The system rests here. The kernels act on the input's departure from it.\n\
             [operating_point]\ninput = {}\noutput = {}\n",
            self.kernels.len(),
            text::exact(self.delay),
            text::exact(self.input_offset),
            text::exact(self.output_offset)
        );
        if let Some(measured) = &self.measured {
            file += &format!(
                "\n[measured]\nsample_rate = {}\ninput_range = [{}]\noutput_rms = {}\n\
                 # The RMS error on held-out rows of the best model of order 1, 2, ...\nheld_out_errors = [{}]\n",
                text::exact(measured.sample_rate),
                list(&measured.input_range),
                text::exact(measured.output_rms),
                list(&measured.held_out_errors)
            );
            file.extend(
                measured.input_band.map(|band| format!("# In Hz.\ninput_band = [{}]\n", list(&band))),
            );
            if !measured.doubts.is_empty() {
                file += &format!("doubts = {}\n", toml::Value::from(measured.doubts.clone()));
            }
        }
        file +=
            "\n# Each row holds the indices p1 <= ... <= pN, and then that entry of the symmetric tensor.";
        for Kernel { basis, tensor } in &self.kernels {
            file += &format!("\n[[kernel]]\norder = {}\n", tensor.order);
            let pair = |pole: &Complex64| format!("[{}]", list(&[pole.re, pole.im]));
            file += &match basis.only_pole() {
                Some(pole) if pole.im == 0.0 => {
                    format!("basis = \"laguerre\"\nrate = {}\n", text::exact(-pole.re))
                }
                Some(pole) => format!("basis = \"kautz\"\npole = {}\n", pair(&pole)),
                None => format!(
                    "basis = \"orthonormal\"\npoles = [{}]\n",
                    Vec::from_iter(basis.poles.iter().map(pair)).join(", ")
                ),
            };
            file += &format!("degree = {}\ncoefficients = [\n", basis.size - 1);
            for (index, entry) in tensor.iter() {
                let index: String = index.iter().map(|p| format!("{p}, ")).collect();
                file += &format!("  [{index}{entry:e}],\n");
            }
            file += "]\n";
        }
        file
    }
}

fn damaged(error: Error) -> Error {
    error.help("the kernel file is damaged; restore it, or run `volpr-gen identify` again")
}

fn numbers(value: Value, count: usize) -> Result<Vec<f64>> {
    let numbers = value.each(Value::number)?;
    if numbers.len() == count {
        Ok(numbers)
    } else {
        Err(value.must_be(&format!("a list of {count} number(s) here")))
    }
}

fn positive(value: Value) -> Result<f64> {
    let number = value.number()?;
    if RATES.contains(&number) { Ok(number) } else { Err(value.must_be("positive")) }
}

fn read_measured(value: Value, order: usize) -> Result<Measured> {
    let table = value.table_of(&[
        "sample_rate",
        "input_range",
        "input_band",
        "output_rms",
        "held_out_errors",
        "doubts",
    ])?;
    let (range, errors) = (table.require("input_range")?, table.require("held_out_errors")?);
    let (ends, held_out_errors) = (numbers(range, 2)?, numbers(errors, order)?);
    if ends[0] >= ends[1] {
        return Err(range.must_be("the lowest input and then the highest"));
    } else if held_out_errors.iter().any(|&error| error < 0.0) {
        return Err(errors.must_be("RMS errors, which are not negative"));
    }
    Ok(Measured {
        input_range: [ends[0], ends[1]],
        input_band: table.read("input_band", |band| match numbers(band, 2)?[..] {
            [low, high] if 0.0 <= low && low <= high => Ok([low, high]),
            _ => Err(band.must_be("the lowest frequency and then the highest")),
        })?,
        sample_rate: positive(table.require("sample_rate")?)?,
        held_out_errors,
        doubts: table
            .read("doubts", |list| list.items().into_iter().map(|doubt| Ok(doubt.text()?.value)).collect())?
            .unwrap_or_default(),
        output_rms: positive(table.require("output_rms")?)?,
    })
}

#[derive(Clone, Copy)]
enum Family {
    Laguerre,
    Kautz,
    Orthonormal,
}

impl Family {
    const NAMED: [(&str, Self); 3] =
        [("laguerre", Self::Laguerre), ("kautz", Self::Kautz), ("orthonormal", Self::Orthonormal)];

    /// That of its poles.
    fn key(self) -> &'static str {
        ["rate", "pole", "poles"][self as usize]
    }

    fn poles(self, entry: Value) -> Result<Poles> {
        let pole = |value: Value| numbers(value, 2).map(|parts| Complex64::new(parts[0], parts[1]));
        let is_stable =
            |pole: &Complex64| RATES.contains(&-pole.re) && (pole.im == 0.0 || RATES.contains(&pole.im));
        match self {
            Self::Laguerre => Ok(Complex64::from(-positive(entry)?).into()),
            Self::Kautz => {
                let is_kautz = |pole: &Complex64| {
                    pole.re < 0.0
                        && RATES.contains(&pole.im)
                        && damping(*pole) <= Basis::MOST_DAMPING + DAMPING_ROUNDING
                };
                let expected = format!(
                    "a stable pole [re, im] with im > 0 and a damping ratio up to {}",
                    Basis::MOST_DAMPING
                );
                Some(pole(entry)?).filter(is_kautz).map(Poles::from).ok_or_else(|| entry.must_be(&expected))
            }
            Self::Orthonormal => {
                let poles = Poles::new(&entry.each(pole)?)
                    .filter(|poles| poles.len() > 1 && poles.iter().all(is_stable));
                poles.ok_or_else(|| {
                    entry
                        .must_be(&format!("2 to {} distinct stable poles [re, im] with im >= 0", Poles::MOST))
                })
            }
        }
    }
}

fn read_kernel(order: usize, value: Value) -> Result<Kernel> {
    let family = value.table()?.require("basis")?.choice(&Family::NAMED)?;
    let table = value.table_of(&["order", "basis", family.key(), "degree", "coefficients"])?;
    if table.require("order")?.number()? != order as f64 {
        return Err(table
            .require("order")?
            .must_be(&format!("{order}, since kernels are listed from order 1 up")));
    }
    let degree = table.require("degree")?;
    let size = degree.whole(0, Basis::MOST_SIZE - 1)? + 1;
    let basis = Basis::holding(family.poles(table.require(family.key())?)?, size);
    if basis.size != size {
        return Err(degree.must_be(match family {
            Family::Kautz => "odd, since Kautz functions come in pairs",
            _ => "that of the last function of a pole, since a pair of poles has two",
        }));
    }
    let listed = table.require("coefficients")?;
    let (rows, count) = (listed.items(), Tensor::count(order, size));
    if rows.len() != count {
        let cause = format!(
            "order {order} and degree {} need {count} coefficients, but {} are listed",
            size - 1,
            rows.len()
        );
        return Err(listed.key_span.error(cause));
    }
    let entry = |(row, index): (Value, Vec<usize>)| {
        let cells = numbers(row, order + 1)?;
        if index.iter().zip(&cells).any(|(&p, &cell)| p as f64 != cell) {
            return Err(row.span().error(format!("this row must have the indices {index:?}")));
        }
        Ok(cells[order])
    };
    let entries = rows.into_iter().zip(Tensor::indices(order, size)).map(entry).collect::<Result<_>>()?;
    Ok(Kernel { basis, tensor: Tensor { order, size, entries } })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Never change this file: it stands for those that users have kept.
    const FORMAT_1: &str = include_str!("format-1.kernels.toml");

    #[test]
    fn the_sample_of_format_1_keeps_its_meaning() {
        let model = KernelModel::parse(FORMAT_1).unwrap();
        assert_eq!((model.input_offset, model.output_offset, model.delay), (0.5, -1.0, 0.0));
        let bases: Vec<Basis> = model.kernels.iter().map(|kernel| kernel.basis).collect();
        assert_eq!(
            bases,
            [Basis { poles: Complex64::new(-0.5, 3.0).into(), size: 4 }, Basis::laguerre(2.0, 1)]
        );
        assert_eq!(model.kernels[0].tensor.entries, [0.01, 0.22, -0.003, 0.004]);
        let monomials: Vec<f64> = model.kernels[1].tensor.monomials().map(|monomial| monomial.1).collect();
        assert_eq!(monomials, [-0.02, 0.01, -0.001]);
        let measured = Measured {
            doubts: Vec::new(),
            input_range: [-1.5, 2.5],
            input_band: None,
            sample_rate: 50.0,
            held_out_errors: vec![0.004, 0.001],
            output_rms: 0.03,
        };
        assert_eq!(model.measured, Some(measured));
        assert_eq!(KernelModel::parse(&model.to_file("a\nformat = 2")).unwrap(), model);
    }

    #[test]
    fn the_sample_of_format_2_keeps_its_meaning_and_is_checked() {
        // Never change this file either.
        const FORMAT_2: &str = include_str!("format-2.kernels.toml");
        let model = KernelModel::parse(FORMAT_2).unwrap();
        assert_eq!((model.delay, model.measured.as_ref().unwrap().input_band), (0.3, Some([0.1, 4.0])));
        assert_eq!(*model.kernels[0].basis.poles, [Complex64::new(-0.5, 3.0), Complex64::from(-2.0)]);
        assert_eq!(model.kernels[0].tensor.entries, [0.01, 0.22, -0.003, 0.004, 0.05]);
        assert_eq!(KernelModel::parse(&model.to_file("")).unwrap(), model);
        for (good, bad, cause) in [
            ("delay = 0.3", "delay = -0.3", "positive"),
            ("[0.1, 4]", "[4, 0.1]", "lowest frequency"),
            ("[-2, 0]", "[2, 0]", "stable"),
            ("[-2, 0]", "[-0.5, 3]", "distinct"),
            ("degree = 4", "degree = 3", "last function"),
        ] {
            let message = KernelModel::parse(&FORMAT_2.replace(good, bad)).unwrap_err().message();
            assert!(message.contains(cause), "{bad}: {message}");
        }
    }

    #[test]
    fn a_newer_or_damaged_file_is_refused() {
        for (good, bad, cause) in [
            ("format = 1", "format = 3\nnovelty = 1", "newer"),
            ("format = 1", "", "not a kernel file"),
            ("  [0, 1, 5e-3],\n", "", "need 3 coefficients"),
            ("[0, 1, 5e-3]", "[1, 0, 5e-3]", "indices [0, 1]"),
            ("5e-3", "nan", "finite"),
            ("[-0.5, 3]", "[0.5, 3]", "stable"),
            ("rate = 2", "rate = -2", "positive"),
            ("[-1.5, 2.5]", "[2.5, -1.5]", "lowest"),
        ] {
            let message = KernelModel::parse(&FORMAT_1.replace(good, bad)).unwrap_err().message();
            assert!(message.contains(cause), "{bad}: {message}");
        }
        for end in 0..FORMAT_1.trim_end().len() {
            assert!(KernelModel::parse(&FORMAT_1[..end]).is_err(), "cut at {end}");
        }
    }
}
