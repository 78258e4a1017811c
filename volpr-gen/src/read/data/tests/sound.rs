//! WAV files.

use super::*;

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &vec![0; body.len() % 2]].concat()
}

/// Two channels at 50 Hz, the first of them silent.
fn wav(code: u16, is_extensible: bool, samples: &[Vec<u8>]) -> Vec<u8> {
    let bytes = samples[0].len() as u16;
    let outer = if is_extensible { 0xfffe } else { code };
    let mut format = vec![outer, 2, 50, 0, 100 * bytes, 0, 2 * bytes, 8 * bytes];
    if is_extensible {
        format.extend([22, 8 * bytes, 3, 0, code, 0, 0, 0x10, 0x80, 0xaa00, 0x3800, 0x719b]);
    }
    let format: Vec<u8> = format.into_iter().flat_map(u16::to_le_bytes).collect();
    let frames: Vec<u8> =
        samples.iter().flat_map(|sample| [&vec![0; sample.len()][..], sample].concat()).collect();
    let chunks = [
        chunk(b"fmt ", &format),
        chunk(b"note", b"odd"),
        chunk(b"data", &frames),
        chunk(b"LIST", b"12345678"),
    ];
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

#[test]
fn every_kind_of_sample_has_a_full_scale_of_one() {
    let values = [0.5, -1.0, 0.25];
    let signed = |bytes: usize| [0x40, 0x80, 0x20].map(|top| [vec![0; bytes - 1], vec![top]].concat());
    for (code, samples) in [
        (1, [vec![192], vec![0], vec![160]]),
        (1, signed(2)),
        (1, signed(3)),
        (1, signed(4)),
        (3, values.map(|value| (value as f32).to_le_bytes().to_vec())),
        (3, values.map(|value: f64| value.to_le_bytes().to_vec())),
    ] {
        for is_extensible in [false, true] {
            let (found, scan) = read_bytes(&wav(code, is_extensible, &samples), "2", None).unwrap();
            assert_eq!((found, scan.rate, scan.warnings), (values.to_vec(), 50.0, vec![]));
        }
    }
}

#[test]
fn faults_of_a_wav_file_are_named() {
    let message = |bytes: &[u8], column| read_bytes(bytes, column, None).unwrap_err().message();
    let good = wav(1, false, &vec![vec![0, 1]; 10]);
    assert!(message(&good, "").contains("column 1 `left`, column 2 `right`"));
    assert!(message(&wav(7, false, &[vec![0]]), "1").contains("compressed"));
    assert!(message(&wav(3, false, &[f32::NAN.to_le_bytes().to_vec()]), "2").contains("row 0"));
    let cut = read_bytes(&good[..good.len() - 26], "right", None).unwrap().1;
    assert!(cut.warnings[0].contains("promises 10 samples, and 7 follow"), "{cut:?}");
    for index in 0..good.len() {
        for byte in [0, 0xff] {
            let mut damaged = good.clone();
            damaged[index] = byte;
            for bytes in [&damaged, &good[..index]] {
                if let Ok((samples, _)) = read_bytes(bytes, "1", None) {
                    assert!(samples.iter().all(|sample| sample.abs() <= 1.0));
                }
            }
        }
    }
}
