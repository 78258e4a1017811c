//! Formats that are not read, but are known well enough to say how to export them.

use crate::base::error::Error;
use crate::base::text::encoding;

const SPREADSHEET: &str = "save the sheet as CSV";
const MATLAB: &str = "in MATLAB, write the columns as CSV: writematrix([t(:) y(:)], 'record.csv')";
const AUDIO: &str = "convert it to WAV: ffmpeg -i FILE -c:a pcm_f32le record.wav";
const STRONG_MOTION: &str = "copy one channel's samples to a file of their own and give their sample rate, or export them as PEER .AT2 or CSV";

/// The first bytes of a file, what it then is, and the way out.
const SIGNATURES: [(&[u8], &str, &str); 14] = [
    (b"MATLAB 5.0 MAT-file", "a MATLAB MAT file", MATLAB),
    (b"MATLAB 7.3 MAT-file", "a MATLAB MAT file", MATLAB),
    (b"\xd0\xcf\x11\xe0", "an Excel spreadsheet (.xls)", SPREADSHEET),
    (b"\x89HDF", "an HDF5 file", "export the data set as CSV, for instance with h5py and numpy.savetxt"),
    (b"\x93NUMPY", "a NumPy array", "export it as CSV: numpy.savetxt('record.csv', array, delimiter=',')"),
    (b"PAR1\x15", "a Parquet file", "export it as CSV: pandas.read_parquet(FILE).to_csv('record.csv')"),
    (b"TDSm", "a LabVIEW TDMS file", "save it as .lvm in LabVIEW, or export it as CSV with npTDMS"),
    (b"\x1f\x8b", "a gzip archive", "unpack it first"),
    (b"fLaC", "a FLAC sound file", AUDIO),
    (b"OggS", "an Ogg sound file", AUDIO),
    (b"ID3\x03", "an MP3 sound file", AUDIO),
    (b"ID3\x04", "an MP3 sound file", AUDIO),
    (b"RIFX", "a big-endian WAV file", AUDIO),
    (b"FORM\0", "an AIFF sound file", AUDIO),
];
/// The data sets that a universal file opens with: headers, units, geometry and functions.
const UFF_DATA_SETS: [&str; 11] = ["15", "18", "55", "58", "58b", "82", "151", "164", "1858", "2411", "2420"];

/// The refusal of a file that begins with `bytes`. A user who `skips` the header of a text format may try the rest.
pub fn recognise(bytes: &[u8], skips: bool) -> Option<Error> {
    let (format, export) =
        binary(bytes).or_else(|| text(&encoding(bytes).decode(bytes).0).filter(|_| !skips))?;
    Some(Error::new(format!("this is {format}, which volpr does not read")).help(export))
}

fn binary(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    let holds = |text: &[u8]| bytes.windows(text.len()).any(|window| window == text);
    if !bytes.starts_with(b"PK\x03\x04") {
        let known = SIGNATURES.iter().find(|known| bytes.starts_with(known.0));
        known.map(|known| (known.1, known.2)).or(is_mat_4(bytes).then_some(("a MATLAB MAT file", MATLAB)))
    } else if holds(b"xl/") || holds(b"[Content_Types].xml") || holds(b"docProps/") {
        Some(("an Excel spreadsheet (.xlsx)", SPREADSHEET))
    } else if holds(b"opendocument.spreadsheet") {
        Some(("an OpenDocument spreadsheet (.ods)", SPREADSHEET))
    } else {
        Some(("a binary ZIP archive, such as a spreadsheet", "unpack an archive; save a spreadsheet as CSV"))
    }
}

/// Version 4 has no signature, but opens with a type, two sizes, a flag and the length of a name.
fn is_mat_4(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [
            0 | 10 | 20 | 30 | 40 | 50 | 51,
            0,
            0,
            0,
            _,
            _,
            _,
            _,
            _,
            _,
            _,
            _,
            0 | 1,
            0,
            0,
            0,
            2..64,
            0,
            0,
            0,
            b'A'..=b'z',
            ..
        ]
    )
}

fn text(text: &str) -> Option<(&'static str, &'static str)> {
    let lower = text.to_lowercase();
    let lines: Vec<&str> = lower.lines().map(str::trim).filter(|line| !line.is_empty()).take(3).collect();
    let [first, second, third] = [0, 1, 2].map(|index| lines.get(index).copied().unwrap_or(""));
    let data_set = second.split_whitespace().next().unwrap_or("");
    let is_accelerogram = first.contains("corrected accelerogram");
    if first == "-1" && UFF_DATA_SETS.contains(&data_set) && third.parse::<f64>().is_err() {
        Some(("a universal file (UFF)", "export the time record as CSV from the analyser, or with pyuff"))
    } else if first.contains("(format v") && first.contains("text lines") {
        Some(("a COSMOS strong-motion file", STRONG_MOTION))
    } else if is_accelerogram
        && (lower.contains("points of")
            || lower.contains("accelerogram points")
            || lower.contains("no. of points"))
    {
        Some(("a COSMOS or CSMIP strong-motion file (V1, V2)", STRONG_MOTION))
    } else if is_accelerogram && first.starts_with(['1', '2']) && lower.lines().any(|line| line.trim() == "*")
    {
        Some(("a USGS strong-motion file (SMC)", STRONG_MOTION))
    } else if first.starts_with("title:") && lower.contains("\nplotname:") && lower.contains("\nvariables:") {
        Some((
            "a SPICE raw file",
            "export the traces as text: File, Export data as text in LTspice, or wrdata in ngspice",
        ))
    } else if first.starts_with("<?xml") && lower.contains("spreadsheet") {
        Some(("a spreadsheet in XML", SPREADSHEET))
    } else {
        None
    }
}
