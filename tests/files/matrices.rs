//! Matrix Market files as people have them.

use spgrad::io::{ErrorKind, Reader, Triangles};

use crate::{FULL, SAMPLE, assert_refused, dense, market, read, source};

#[test]
fn layout_does_not_matter() {
    let forms = [
        SAMPLE.to_owned(),
        SAMPLE.to_uppercase(),
        SAMPLE.to_lowercase(),
        SAMPLE[1..].trim_end().to_owned(),
        SAMPLE.replace('\n', "\r\n"),
        SAMPLE.replace('\n', "\r"),
        SAMPLE.replace('\n', "\r\r\n"),
        SAMPLE.replace(' ', "\t"),
        SAMPLE.replace(' ', "   "),
        SAMPLE.replace(' ', "\u{a0}"),
        SAMPLE.replace('\n', " \r\n\r\n% note\r\n  "),
        SAMPLE.replace('\n', " % note\n"),
        format!("\n% MatrixMarket file of a spring\n  {SAMPLE}"),
        format!("\u{feff}{SAMPLE}\x1a"),
        SAMPLE.replace("real", "integer"),
        SAMPLE.replace("real symmetric", "double hermitian"),
        SAMPLE.replace("2 1 -1", "1 2 -1"),
        SAMPLE.replace("2 1 -1", "2.0e+00 +1 -1"),
        SAMPLE.replace("2 1 -1", "000000002 0000000000000001 -1"),
        market("array real symmetric", "2 2\n2\n-1\n4\n"),
        market("array real general", "2 2\n2\n-1\n-1\n4\n"),
    ];
    for text in forms {
        assert_eq!(dense(&read(&text).unwrap()), FULL, "{text:?}");
    }
}

#[test]
fn encoding_does_not_matter() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let commented = SAMPLE.replacen('\n', "\n% Träger\n", 1);
    let marked = format!("\u{feff}{commented}");
    let forms: [Vec<u8>; 5] = [
        commented.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&commented, u16::to_le_bytes),
        utf16(&commented, u16::to_be_bytes),
    ];
    for bytes in forms {
        assert_eq!(dense(&read(bytes).unwrap()), FULL);
    }
}

#[test]
fn every_spelling_of_a_number_is_read() {
    let long = format!("2.{}", "0".repeat(400));
    let spellings = [
        (".5", 0.5),
        ("+1.", 1.0),
        ("1D+00", 1.0),
        ("+.2d+01", 2.0),
        ("-0", -0.0),
        ("\u{2212}3e\u{2212}2", -0.03),
        ("0.25-100", 0.25e-100),
        ("0.25+100", 0.25e100),
        ("5e-324", 5e-324),
        ("9007199254740993", 9007199254740992.0),
        ("19223372036854775808", 19223372036854775808.0),
        (&long, 2.0_f64),
    ];
    for (word, value) in spellings {
        let matrix = read(market(
            "coordinate integer general",
            &format!("1 1 1\n1 1 {word}\n% the end of the file\n"),
        ));
        assert_eq!(matrix.unwrap().data()[0].to_bits(), value.to_bits(), "{word}");
    }
}

#[test]
fn indices_of_every_length_are_read() {
    let columns: Vec<u32> =
        (0..8).flat_map(|k| [10u32.pow(k), 87_654_321 / 10u32.pow(7 - k)]).take(15).collect();
    let lines: String = columns.iter().map(|col| format!("1 {col}\n1 {col:012}\n")).collect();
    let matrix =
        read(market("coordinate pattern general", &format!("1 10000000 30\n{lines}"))).unwrap();
    assert!(matrix.indices().iter().map(|col| col + 1).eq(columns));
    assert_eq!(matrix.data(), [2.0; 15]);
}

#[test]
fn other_kinds_of_real_matrix_are_read() {
    let rows = |kind, body| dense(&read(market(kind, body)).unwrap());
    let skew = [[0.0, -3.0], [3.0, 0.0]];
    assert_eq!(rows("coordinate real skew-symmetric", "2 2 1\n2 1 3\n"), skew);
    assert_eq!(rows("array real skew-symmetric", "2 2\n3\n"), skew);
    assert_eq!(rows("coordinate pattern symmetric", "2 2 2\n1 1\n2 1\n"), [[1.0, 1.0], [1.0, 0.0]]);
    assert_eq!(
        rows("array real general", "2 3\n1\n2\n3\n4\n5\n0\n"),
        [[1.0, 3.0, 5.0], [2.0, 4.0, 0.0]]
    );
    assert_eq!(rows("coordinate real general", "1 2 1\n1 2 7\n"), [[0.0, 7.0]]);
    assert_eq!(read(market("coordinate real general", "0 0 0\n")).unwrap().shape(), (0, 0));
}

#[test]
fn many_empty_rows_are_read() {
    let matrix =
        read(market("coordinate real symmetric", "1000000 1000000 1\n999999 7 3\n")).unwrap();
    assert_eq!((matrix.rows(), matrix.nnz(), matrix.get(6, 999_998)), (1_000_000, 2, Some(&3.0)));
}

#[test]
fn duplicates_add_in_the_order_of_the_file() {
    let sum = |body| read(market("coordinate real general", body)).unwrap().data().to_vec();
    assert_eq!(sum("1 1 3\n1 1 1e20\n1 1 1\n1 1 -1e20\n"), [0.0]);
    assert_eq!(sum("1 1 3\n1 1 1e20\n1 1 -1e20\n1 1 1\n"), [1.0]);
}

fn read_as(triangles: Triangles, text: &str) -> Vec<Vec<f64>> {
    dense(&Reader::new().triangles(triangles).matrix(source(text)).unwrap())
}

#[test]
fn one_triangle_called_general_needs_a_choice() {
    let lower = SAMPLE.replace("symmetric", "general");
    let dense_lower = market("array real general", "2 2\n2\n-1\n0\n4\n");
    let zero_above = lower.replace("2 2 3\n", "2 2 4\n1 2 0\n");
    for text in [lower, dense_lower, zero_above] {
        assert_refused(read(&text), ErrorKind::Ambiguous, None, "--triangles mirror");
        assert_eq!(read_as(Triangles::Mirror, &text), FULL);
        assert_eq!(read_as(Triangles::AsStored, &text), [[2.0, 0.0], [-1.0, 4.0]]);
    }
}

#[test]
fn both_triangles_called_symmetric_need_a_choice() {
    let text = SAMPLE.replace("2 2 3\n", "2 2 4\n1 2 -1\n");
    for triangles in [Triangles::Strict, Triangles::Mirror] {
        let result = Reader::new().triangles(triangles).matrix(source(&text));
        assert_refused(result, ErrorKind::Ambiguous, None, "--triangles as-stored");
    }
    assert_eq!(read_as(Triangles::AsStored, &text), FULL);
}

#[test]
fn the_choice_leaves_clear_files_alone() {
    let general = market("coordinate real general", "2 2 4\n1 1 2\n1 2 -1\n2 1 -1\n2 2 4\n");
    let renumbered = market("coordinate real symmetric", "3 3 2\n2 1 5\n2 3 7\n");
    for triangles in [Triangles::Strict, Triangles::Mirror, Triangles::AsStored] {
        assert_eq!(read_as(triangles, SAMPLE), FULL);
        assert_eq!(read_as(triangles, &general), FULL);
        assert_eq!(
            read_as(triangles, &renumbered),
            [[0.0, 5.0, 0.0], [5.0, 0.0, 7.0], [0.0, 7.0, 0.0]]
        );
    }
}
