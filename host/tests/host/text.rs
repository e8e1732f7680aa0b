//! Tables and headers as people, Windows and spreadsheets save them.

use larmor::{Gradients, Sequence};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::{Scratch, distance, seeded};

const TABLE: &str = "0 0 0 0\n1 0 0 1000\n0 1 0 1000.5\n0 0 1 1000\n0.6 0.8 0 995\n-0.6 0 0.8 1000\n0 0.8 0.6 2000\n";
const TRAIN: &str = "flip_deg;tr_ms\n10,5;1,125\n20;12\n30;12\n40;12\n";

fn gradients(text: impl AsRef<[u8]>) -> Result<Vec<[f64; 4]>, String> {
    let found = Gradients::read_mrtrix(Scratch::new().put("a.b", text));
    found
        .map(|table| table.rows().to_vec())
        .map_err(|error| error.to_string())
}

fn pulses(text: impl AsRef<[u8]>) -> Result<Vec<[f64; 4]>, String> {
    let found = Sequence::read(Scratch::new().put("a.csv", text));
    found
        .map(|train| train.pulses().to_vec())
        .map_err(|error| error.to_string())
}

#[test]
fn a_gradient_table_reads_the_same_however_it_was_saved() {
    let truth = gradients(TABLE).unwrap();
    assert_eq!((truth.len(), truth[2]), (7, [0.0, 1.0, 0.0, 1000.5]));
    let continental = TABLE.replace('.', ",");
    for text in [
        format!(
            "\"{}\"",
            continental
                .trim()
                .replace(' ', "\",\"")
                .replace('\n', "\"\n\"")
        ),
        format!(
            "sep=;\nScan 2 of 3\nx;y;z;b\n{}",
            continental.replace(' ', ";")
        ),
        format!("x,y,z,b\n{}", TABLE.replace(' ', ",")),
        continental.replace(' ', "\t"),
        TABLE.replace(' ', ", ").replace('-', "\u{2212}"),
    ] {
        assert_eq!(gradients(&text).as_ref(), Ok(&truth), "{text}");
    }
    for (text, cause) in [
        (TABLE.replace("2000", "2,000"), "line 7: \"2,000\""),
        (continental.replace("2000", "2.000"), "line 7: \"2.000\""),
        (TABLE.replace("-0.6", "#DIV/0!"), "line 6: \"#DIV/0!\""),
        (format!("b x y z\n{TABLE}"), "in the order x y z b"),
        (String::new(), "no line of numbers"),
    ] {
        assert!(gradients(&text).unwrap_err().contains(cause), "{text}");
    }
}

#[test]
fn a_sequence_loses_no_pulse_and_no_thousands() {
    assert_eq!(pulses(TRAIN).unwrap()[0], [10.5, 0.0, 1.125, 1.125]);
    for (old, new) in [("20", "#DIV/0!"), ("1,125", "1.125"), ("10,5", "10.5")] {
        let message = pulses(TRAIN.replace(old, new)).unwrap_err();
        assert!(message.contains("give a plain number"), "{message}");
    }
}

#[test]
fn a_column_under_another_name_is_used_or_named() {
    let table = |header: &str, row: &str| format!("{header}\n{row}\n{row}\n{row}");
    for (header, row) in [
        ("flip_deg,rf_phase_deg,tr_ms,echo_time_ms", "30,90,12,2.5"),
        (
            "Flip angle (°);Phase [rad];TR in s;TE (µs)",
            "30;1,5707963267949;0,012;2500",
        ),
        ("# FA_DEG PHI_DEG RepetitionTime_ms TEs_ms", "30 90 12 2.5"),
        ("te_s,flip_deg,phase_deg,tr_ms,te_ms", "1,30,90,12,2.5"),
    ] {
        let found = pulses(table(header, row)).unwrap();
        assert!(
            distance(&found[2], &[30.0, 90.0, 12.0, 2.5]) < 1e-12,
            "{header}"
        );
    }
    for (header, cause) in [
        ("flip_deg,tr_ms,EchoTime", "\"EchoTime\" may be te_ms"),
        ("flip_deg,tr_ms,TEs", "\"TEs\" may be te_ms"),
        ("flip_deg,tr_ms,te_eff_ms", "\"te_eff_ms\" may be te_ms"),
        ("flip_deg,tr_ms,RFPhaseIncrement", "may be phase_deg"),
        ("FA,TR,TE", "\"FA\" may be flip_deg"),
        ("flip_deg,spacing_ms,te_ms", "no column tr_ms among"),
        ("fa_deg,flip_rad,tr_ms", "two columns for flip_deg"),
    ] {
        let message = pulses(table(header, "30,12,2")).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }

    let scratch = Scratch::new();
    scratch.put(
        "a.csv",
        table("flip_deg,tr_ms,delay_ms,phase_deg,,", "30,12,2,0,7,"),
    );
    for command in [
        "simulate qmri . --shape 9,9 --acceleration 1 --sequence a.csv",
        "qmri kspace.npy out --sequence a.csv --method match",
    ] {
        assert_eq!(
            scratch.warnings(command),
            "warning: a.csv: no use is made of column \"delay_ms\", column 5; without te_ms, TE is TR\n"
        );
    }
}

#[test]
fn a_bart_header_may_come_from_any_editor() {
    let scratch = Scratch::new();
    scratch.put("a.cfl", [0; 120]);
    let wide = "\u{feff}# Dimensions\r\n3 5\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    let late = format!("# Command\n{}\n# Dimensions\n3 5", "word ".repeat(400));
    for header in [
        wide.collect(),
        b"# Dimensions\r3 5\r".to_vec(),
        late.into_bytes(),
    ] {
        scratch.put("a.hdr", header);
        assert_eq!(scratch.read("a").shape(), [3, 5]);
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn mistyped_tables_give_finite_numbers_or_a_one_line_error(
        changes in prop::collection::vec((any::<Index>(), select(&b"019e-.,; \n\r\"#x\0\xff"[..])), 1..5),
    ) {
        let mistype = |text: &str| {
            let mut bytes = text.as_bytes().to_vec();
            changes.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
            bytes
        };
        for outcome in [gradients(mistype(TABLE)), pulses(mistype(TRAIN))] {
            match outcome {
                Ok(rows) => prop_assert!(rows.as_flattened().iter().all(|number| number.is_finite())),
                Err(message) => prop_assert_eq!(message.lines().count(), 1),
            }
        }
    }
}
