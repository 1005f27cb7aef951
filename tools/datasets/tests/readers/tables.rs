//! Tables as people really save them.

use otolith_datasets::{Warnings, read_trajectory};
use proptest::prelude::*;

use crate::fixture::*;

#[derive(Clone, Debug)]
struct Style {
    /// The delimiter and the decimal mark.
    marks: (&'static str, &'static str),
    ending: &'static str,
    above: &'static str,
    header: bool,
    quotes: bool,
    blank_rows: bool,
    last_ending: bool,
    /// Digits of the stamp that are behind the decimal mark.
    stamp_decimals: usize,
    encoding: Encoding,
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

fn style() -> impl Strategy<Value = (Style, bool, Vec<usize>)> {
    use prop::sample::select;
    let marks = [
        (",", "."),
        (", ", "."),
        ("\t", "."),
        ("\t", ","),
        (";", ","),
        ("; ", "."),
        (" ", "."),
        ("   ", ","),
        ("|", "."),
    ];
    let style = (
        select(marks.to_vec()),
        select(vec!["\n", "\r\n", "\r"]),
        select(vec!["", "Flight 7 of 9", "sep=;", "# a comment, with 1,2,3"]),
        any::<[bool; 4]>(),
        select(vec![0, 3, 6, 9]),
        select(vec![Encoding::Utf8, Encoding::Utf16Le, Encoding::Utf16Be]),
    );
    let style = style.prop_map(|(marks, ending, above, flags, stamp_decimals, encoding)| {
        let [header, quotes, blank_rows, last_ending] = flags;
        Style {
            marks,
            ending,
            above,
            header,
            quotes,
            blank_rows,
            last_ending,
            stamp_decimals,
            encoding,
        }
    });
    let rows = Just((0..SAMPLES).collect::<Vec<_>>());
    (style, any::<bool>(), prop_oneof![rows.clone(), rows.prop_shuffle()])
}

fn save(style: &Style, byte_order_mark: bool, order: &[usize]) -> Vec<u8> {
    let join = |fields: Vec<String>| {
        let quote =
            |field: &String| if style.quotes { format!("\"{field}\"") } else { field.clone() };
        fields.iter().map(quote).collect::<Vec<_>>().join(style.marks.0)
    };
    let mut lines = vec![style.above.to_owned()];
    lines.extend(style.header.then(|| join(IMU_HEADER.split(',').map(Into::into).collect())));
    for (stamp_ns, values) in order.iter().map(|&index| sample(index)) {
        let mut stamp = stamp_ns.to_string();
        if style.stamp_decimals > 0 {
            stamp.insert(stamp.len() - style.stamp_decimals, '.');
        }
        let fields = row(stamp, values);
        lines.extend(style.blank_rows.then(String::new));
        lines.push(join(
            fields.trim().split(',').map(|field| field.replace('.', style.marks.1)).collect(),
        ));
    }
    let mark = if byte_order_mark { "\u{feff}" } else { "" };
    let text = format!(
        "{mark}{}{}",
        lines.join(style.ending),
        if style.last_ending { style.ending } else { "" }
    );
    match style.encoding {
        Encoding::Utf8 => text.into_bytes(),
        Encoding::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        Encoding::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_style_gives_the_clean_table((style, mark, order) in style()) {
        Folder::euroc().write(IMU, save(&style, mark, &order)).read().has_samples(0..SAMPLES);
    }
}

#[test]
fn a_cut_anywhere_in_the_last_row_loses_that_row_alone() {
    let (folder, whole) = (Folder::euroc(), samples(row));
    let last_row = whole.trim_end().rfind('\n').unwrap() + 1;
    for length in last_row + 1..whole.len() - 1 {
        folder
            .write(IMU, &whole[..length])
            .read()
            .has_samples(0..SAMPLES - 1)
            .warns(&["row 60", "cut short"]);
    }
}

#[test]
fn named_columns_may_be_in_any_order() {
    let swapped = samples(|ns, [a, b, c, x, y, z]| format!("7,{x},{y},{z},{ns},{a},{b},{c}\n"));
    let folder = Folder::euroc();
    folder
        .write(IMU, format!(",ax,ay,az,Time (ns),gx,gy,gz\n{swapped}"))
        .read()
        .is_whole()
        .is_silent();
    folder.edit(IMU, |text| text.replace("gy,", "pitch,"));
    assert_says(&folder.refusal(), &["header", "no column named wy"]);
}

#[test]
fn repeated_stray_and_non_finite_rows_are_left_out_with_a_warning() {
    let (stamp_ns, values) = sample(3);
    for (extra, warning) in [
        (row(stamp_ns, values), "repeated"),
        (row(0, values), "another clock"),
        (row(stamp_ns + 1, [f64::NAN; 6]), "not finite"),
    ] {
        Folder::euroc()
            .edit(IMU, |text| format!("{text}{extra}"))
            .read()
            .is_whole()
            .warns(&["row 62", warning]);
    }
}

#[test]
fn what_is_malformed_or_ambiguous_is_refused_by_row_and_cause() {
    let clean = samples(row);
    let third = clean.lines().nth(2).unwrap();
    for (table, parts) in [
        (clean.replacen("0.126953125000", "abc", 1), ["row 3", "\"abc\" in the wx column"]),
        (clean.replacen("0.126953125000", "", 1), ["row 3", "empty"]),
        (clean.replacen(",0.126953125000", "", 1), ["row 3", "6 columns"]),
        (clean.replacen(&format!("{third}\n"), third, 1), ["row 3", "13 columns"]),
        (clean.replacen("1403", "x403", 1), ["row 1", "not a number"]),
        (clean.replacen("1403636584020000000", "#REF!", 1), ["row 3", "#REF!"]),
        (clean.replace('.', ","), ["row 1", "decimal marks"]),
        (clean.replace(',', ";").replacen("0.126953125000", "1,234", 1), ["row 3", "ambiguous"]),
        (samples(|_, values| row("1.40364E+18", values)), ["1.40364E+18", "spreadsheet"]),
        (
            samples(|_, values| row(1403640000000000000i64, values)),
            ["share their stamps", "rounded"],
        ),
        (
            samples(|ns, values| row(ORIGIN_NS + (ns - ORIGIN_NS) / 500, values)),
            ["50000.000 Hz", "limits"],
        ),
        (samples(|ns, values| row((ns - ORIGIN_NS) / 500, values)), ["50000.000 Hz", "limits"]),
        ("1".repeat(100_000), ["row 1", "limit"]),
        (IMU_HEADER.to_owned(), ["has no", "angular rates"]),
    ] {
        let refusal = Folder::euroc().write(IMU, table).refusal();
        assert_says(&refusal, &["data.csv", parts[0], parts[1]]);
    }
}

#[test]
fn trajectories_are_told_apart_by_their_stamps_or_their_headers() {
    let folder = Folder::new();
    let table =
        |stamp: fn(i64) -> String, pose: &str| frames(|_, ns| format!("{},{pose}\n", stamp(ns)));
    let (tum, euroc) =
        (table(seconds, "1,2,3,0.6,0,0,0.8"), table(|ns| ns.to_string(), "1,2,3,0.8,0.6,0,0"));
    for (name, text) in [
        ("a.tum", tum.replace(',', " ")),
        ("tum.csv", tum.clone()),
        ("nanoseconds.txt", table(|ns| ns.to_string(), "1,2,3,0.6,0,0,0.8").replace(',', " ")),
        ("data.csv", euroc.clone()),
        ("named.txt", format!("# timestamp x y z qw qx qy qz\n{}", euroc.replace(',', " "))),
        (
            "zju.csv",
            format!(
                "#t[s:double],q.x,q.y,q.z,q.w,p.x,p.y,p.z\n{}",
                table(seconds, "0.6,0,0,0.8,1,2,3")
            ),
        ),
    ] {
        let poses =
            read_trajectory(&folder.write(name, text).path(name), &Warnings::default()).unwrap();
        let last = poses[FRAMES - 1];
        let found = (last.timestamp_ns, last.pose.translation, last.pose.rotation);
        assert_eq!(found, (frame_ns(FRAMES - 1), [1.0, 2.0, 3.0], [0.6, 0.0, 0.0, 0.8]), "{name}");
    }
}
