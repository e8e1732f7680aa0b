//! `.npy` files, built byte by byte from NumPy's description of the format.

use larmor::Array;

use crate::support::Scratch;

pub fn file(version: u8, descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let length = (header.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [
        b"\x93NUMPY",
        &[version, 0][..],
        length,
        header.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn every_type_is_read_in_either_byte_order() {
    let scratch = Scratch::new();
    let cases: [(&str, &[u8], f64); 13] = [
        ("b1", &[1], 1.0),
        ("u1", &[200], 200.0),
        ("i1", &(-3i8).to_le_bytes(), -3.0),
        ("u2", &40_000u16.to_le_bytes(), 40_000.0),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("u4", &3_000_000_000u32.to_le_bytes(), 3e9),
        ("i4", &(-70_000i32).to_le_bytes(), -70_000.0),
        ("u8", &10_000_000_000_000_000_000u64.to_le_bytes(), 1e19),
        ("i8", &(-5_000_000_000i64).to_le_bytes(), -5e9),
        ("f2", &0xc100u16.to_le_bytes(), -2.5),
        ("f2", &1u16.to_le_bytes(), 1.0 / 16_777_216.0),
        ("f4", &0.375f32.to_le_bytes(), 0.375),
        ("f8", &0.1f64.to_le_bytes(), 0.1),
    ];
    for (version, (code, little, expected)) in (1..=3).cycle().zip(cases) {
        let big: Vec<u8> = little.iter().rev().copied().collect();
        for (order, data) in [('<', little), ('>', &big)] {
            scratch.put(
                "a.npy",
                file(version, &format!("'{order}{code}'"), "False", "(1,)", data),
            );
            assert_eq!(
                scratch.read("a.npy").to_vec::<f64>(),
                [expected],
                "{order}{code}"
            );
        }
    }
}

#[test]
fn complex_parts_are_swapped_one_by_one() {
    let scratch = Scratch::new();
    let data = [1.5f32, -2.0].map(f32::to_be_bytes);
    scratch.put(
        "a.npy",
        file(1, "'>c8'", "False", "(1L,)", data.as_flattened()),
    );
    let array = scratch.read("a.npy");
    assert!(array.is_complex());
    assert_eq!(array.to_vec::<f32>(), [1.5, -2.0]);
}

#[test]
fn fortran_order_gives_the_same_indices() {
    let scratch = Scratch::new();
    scratch.put(
        "a.npy",
        file(1, "'|u1'", "True", "(2, 3)", &[0, 10, 1, 11, 2, 12]),
    );
    let array = scratch.round_trip("b.npy", &scratch.read("a.npy"));
    assert_eq!(array.shape(), [2, 3]);
    assert_eq!(array.to_vec::<u8>(), [0, 1, 2, 10, 11, 12]);
}

#[test]
fn what_is_written_is_aligned_and_exact() {
    let scratch = Scratch::new();
    scratch.write("a.npy", &Array::real(&[1], vec![u64::MAX - 1]).unwrap());
    let header = "{'descr': '<u8', 'fortran_order': False, 'shape': (1,), }";
    let expected = [
        b"\x93NUMPY\x01\x00\x76\x00",
        format!("{header:117}\n").as_bytes(),
        &(u64::MAX - 1).to_le_bytes(),
    ]
    .concat();
    assert_eq!(scratch.bytes("a.npy"), expected);
}

#[test]
fn what_is_not_an_array_of_numbers_is_refused_by_name() {
    let scratch = Scratch::new();
    for (descr, shape, cause) in [
        ("'|O'", "(1,)", "pickled"),
        ("'<U3'", "(1,)", "not numeric"),
        ("[('a', '<f4')]", "(1,)", "records"),
        ("'<f4'", "(0, 3)", "empty"),
        (
            "'<f4'",
            "(100000, 100000, 100)",
            "needs 4000000000000 bytes",
        ),
        ("'<f4'", "(4294967296, 4294967296)", "impossibly large"),
    ] {
        scratch.put("a.npy", file(1, descr, "False", shape, &[0; 16]));
        let message = scratch.refusal("a.npy");
        assert!(
            message.contains("a.npy") && message.contains(cause),
            "{message}"
        );
    }
}
