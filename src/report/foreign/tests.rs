use super::*;
use proptest::prelude::*;

type Curves = Vec<(String, Vec<(f64, f64)>)>;

/// The curves to nine decimals, and all that was said.
fn read_where(source: &str, conditions: &str) -> Result<(Curves, String)> {
    let conditions: Vec<String> = conditions.split_terminator(';').map(str::to_owned).collect();
    let mut account = Account::default();
    let rounded = |value: f64| (value * 1e9).round() / 1e9;
    let curve = |curve: Series| {
        (curve.label, curve.points.iter().map(|point| (rounded(point.x), rounded(point.y))).collect())
    };
    let curves =
        read(source, &Selection::parse(&conditions)?, &mut account)?.into_iter().map(curve).collect();
    let warnings = account.warnings().into_iter().map(|warning| format!("warning: {warning}"));
    Ok((curves, account.notes().into_iter().chain(warnings).collect::<Vec<_>>().join("\n")))
}

/// Checks the curves, and that `remark` was made. Unless that is a warning, there must be none.
#[track_caller]
fn assert_reads(source: &str, expected: &[(&str, &[(f64, f64)])], remark: &str) {
    let (curves, said) = read_where(source, "").unwrap_or_else(|error| panic!("{source}\n{error}"));
    let expected: Curves =
        expected.iter().map(|(label, points)| (label.to_string(), points.to_vec())).collect();
    assert_eq!(curves, expected, "{source}\n{said}");
    assert!(
        said.contains(remark) && said.contains("warning") == remark.contains("warning"),
        "{source}\n{said}"
    );
}

#[test]
fn one_curve_is_the_same_in_every_form() {
    let forms = [
        ("snr_db,bler\n-1.5,0.25\n2,0.005\n", "SNR in dB from \"snr_db\"; BLER from \"bler\""),
        (
            "SNR, BLER of our modem;;\n;;\nSNR [dB];BLER;\n\u{2212}1,5;0,25;\n;;\n2;5,00E-03;\nIn May;;\n",
            "lines 1, 7: text",
        ),
        ("sep=,\n\"Es/N0\",\"BLER (%)\"\n\"2\",\"0,5\"\n\"-1,5\",25\n", "\"BLER (%)\" / 100"),
        ("SNR\tBLER\n-1.5 dB\t25 %\n1\tn/a\n2 dB\t0.5%\n", "line 3: an SNR with no BLER"),
        ("SINR,BLER\ndB,%\n-1.5,25\n2,0.5\n", "/ 100"),
        ("SINR,BLER in per cent\n-1.5,25\n2,0.5\n", "/ 100"),
        ("SNR,BLER at EVM 8%\n-1.5,0.25\n2,0.005\n", ""),
        ("SNR,log10(BLER)\n-1.5,-0.602059991328\n2,-2.301029995664\n", "10 to the power"),
        ("SNR,BLER (log scale)\n-1.5,0.25\n2,0.005\n", ""),
        ("BLER,Mean SNR\n0.25,-1.5\n0.005,2\n", ""),
        ("errors,blocks,esn0_db\n100,400,-1.5\n100,20000,2\n", "\"errors\" / \"blocks\""),
        ("SNR;Frames;Frame errors\n-1,5;400;100\n2;1.200;6\n", ""),
        ("Eb/N0,BER,SNR,BLER\n1.5,0.01,-1.5,0.25\n5,0.001,2,0.005\n", "not used: \"Eb/N0\", \"BER\""),
        (",index,SNR,PER\n0,1,-1.5,0.25\n1,2,2,0.005\n", "not used: column 1, \"index\""),
        ("SNR,BLER,Lower bound,BLER upper,BLER std\n-1.5,0.25,0.2,0.3,0.02\n2,0.005,0,0.1,0.01\n", "within"),
        ("SNR,Throughput (%)\n-1.5,75\n2,99.5\n", "warning: throughput is converted"),
        ("SNR,1-BLER\n-1.5,0.75\n2,0.995\n", "1 - "),
        ("SNR (linear),BLER\n0.707945784384,0.25\n1.584893192461,0.005\n", "10 log10 of"),
        ("# snr,bler\n-1.5e+00,2.5e-01\n2.0e+00,5.0e-03\n", ""),
        ("# snr (dB) bler\n-1.5e+00 2.5e-01\n2.0e+00 5.0e-03\n", ""),
        ("% Run 3\n SNR in dB   Block error rate\n -1.5 0.25\n    2   0.005\n", ""),
        (
            "# Es/N0 | Eb/N0 || FE | BER | FER\n# (dB) | (dB) || | |\n# ---|---\n-1.5 | 0 || 7 | 0.1 | 0.25\n2 | 3 || 5 | 0.001 | 0.005\n",
            "",
        ),
        ("Text.\n\n| **SNR** | BLER |\n|--:|:-:|\n| -1.5 | 0.25 |\n| 2 | 5×10⁻³ |\n", ""),
        (
            "\\begin{tabular}{c|c}\n$E_s/N_0$ (dB) & \\textbf{BLER} \\\\ \\hline\n$-1.5$ & 25\\% \\\\\n\\hline\n2 & $5\\times10^{-3}$\n\\end{tabular}",
            "",
        ),
        ("SNR (dB),-1.5,2\nBLER,0.25,0.005\n", "the SNRs run along line 1"),
        ("-1.5, 0.25\n2, 0.005\n", "warning: there is no header"),
        ("-1,5; 0,25\n2; 0,005\n", "warning: there is no header"),
        ("  -1.5e0   2.5e-001\n  2.0e0   5.0e-003\n", "warning: there is no header"),
        ("x,Curve1\n-1.5,0.25\n2,0.005\n", "warning: \"x\" is taken as the SNR"),
        ("SNR,BLER\n-1.5,0.25\n2,0.005\nMean,0.1275\n", "warning: line 4: skipped as a total"),
        ("SNR,BLER\n-1.5,0.25\nSNR,BLER\n2,0.005\n", "warning: line 4: taken to go on"),
        ("SNR,BLER\n-1.5,0.25\n2,0.005\n-1.5,0.25\n", "warning: line 4: a copy"),
        ("SNR,BLER\n-1.5,0.25\nSNR is per antenna, as above\n2,0.005\n", "warning: line 4: taken to go on"),
        ("SNR,BLER\n－１．５,２５％\n2,0.005\n", ""),
        ("SNR,BLER,Theirs\n-1.5,0.25,0.3\n2,0.005,0.1\n", "warning: not used: \"Theirs\""),
    ];
    for (source, remark) in forms {
        assert_reads(source, &[("", &[(-1.5, 0.25), (2.0, 0.005)])], remark);
    }
}

#[test]
fn curves_at_their_own_snrs_are_told_apart() {
    let forms = [
        ("SNR_a,BLER_a,SNR_b,BLER_b\n5,0.4,-7,0.5\n7,0.2,-5,0.3\n9,0.1,,\n", ["BLER_a", "BLER_b"], ""),
        ("SNR_a,SNR_b,BLER_a,BLER_b\n5,-7,0.4,0.5\n7,-5,0.2,0.3\n9,,0.1\n", ["BLER_a", "BLER_b"], ""),
        (
            "SNR,BLER,Their SNR,Their BLER,Mean SNR\n5,0.4,-7,0.5,1\n7,0.2,-5,0.3,2\n9,0.1\n",
            ["BLER", "Their BLER"],
            "",
        ),
        ("A,,B,\nX,Y,X,Y\n5,0.4,-7,0.5\n7,0.2,-5,0.3\n9,0.1,,\n", ["A", "B"], "warning: \"X\" is taken"),
        ("A;;;B;\nSNR;BLER;;SNR;BLER\n5;0,4;;;\n7;0,2;;-7;0,5\n9;0,1;;-5;0,3\n", ["A", "B"], ""),
        ("5,0.4,-7,0.5\n7,0.2,-5,0.3\n9,0.1,,\n", ["column 2", "column 4"], "warning: there is no header"),
        (
            "R,SNR,BLER\n1,5,0.4\n,7,0.2\n,9,0.1\n16,-7,0.5\n,-5,0.3\n",
            ["R = 1", "R = 16"],
            "as merged cells do",
        ),
        (
            "R,SNR,BLER\n1,5,0.4\n1,7,0.2\n1,9,0.1\n\"1,000\",-7,0.5\n\"1,000\",-5,0.3\n",
            ["R = 1", "R = 1000"],
            "",
        ),
        (
            "SNR,BLER,R\n5,0.4,1\n7,0.2,1\n9,0.1,1\n-7,0.5,16\n-5,0.3,16\n",
            ["R = 1", "R = 16"],
            "curves by \"R\"",
        ),
        ("R,SNR,BLER\nmean,5,0.4\nmean,7,0.2\nmean,9,0.1\nsum,-7,0.5\nsum,-5,0.3\n", ["mean", "sum"], ""),
        ("A\nSNR,BLER\n5,0.4\n7,0.2\n9,0.1\n\nB\nSNR,BLER\n-7,0.5\n-5,0.3\n", ["A", "B"], "2 tables"),
        ("SNR,BLER\nA,\n5,0.4\n7,0.2\n9,0.1\nB,\n-7,0.5\n-5,0.3\n", ["A", "B"], "2 tables"),
        ("SNR,BLER\n5,0.4\n7,0.2\n9,0.1\nBLER,SNR\n0.5,-7\n0.3,-5\n", ["table 1", "table 2"], ""),
        ("x,A\n5,0.4\n7,0.2\n9,0.1\n\nx,B\n-7,0.5\n-5,0.3\n", ["A", "B"], "warning: \"x\" is taken"),
        ("# A\n5 0.4\n7 0.2\n9 0.1\n\n\n# B\n-7 0.5\n-5 0.3\n", ["A", "B"], "warning: there is no header"),
        ("SNR,A,B\n-7,,0.5\n-5,-,0.3\n5,0.4\n7,0.2,\n9,0.1,NaN\n", ["A", "B"], ""),
        ("SNR,BLER (%),\n,A,B\n5,40,\n7,20,\n9,10,\n-7,,50\n-5,,30\n", ["BLER (%) A", "BLER (%) B"], ""),
        (",BLER (%),\nSNR,1,16\n5,40,\n7,20,\n9,10,\n-7,,50\n-5,,30\n", ["1", "16"], ""),
        ("SNR,-7,-5,5,7,9\nA,,,0.4,0.2,0.1\nB,0.5,0.3\n", ["A", "B"], "run along"),
        ("R\\SNR,-7,-5,5,7,9\n1,,,0.4,0.2,0.1\n16,0.5,0.3\n", ["1", "16"], "run along"),
        (
            "R & SNR & BLER\\\\\n\\multirow{3}{*}{A} & 5 & 0.4\\\\\n& 7 & 0.2\\\\\n& 9 & $10^{-1}$\\\\\nB & -7 & 0.5\\\\\n& -5 & 0.3",
            ["A", "B"],
            "",
        ),
    ];
    for (source, [first, second], remark) in forms {
        let mut expected =
            [(first, &[(5.0, 0.4), (7.0, 0.2), (9.0, 0.1)][..]), (second, &[(-7.0, 0.5), (-5.0, 0.3)])];
        // Curves come in the order of their first points.
        if read_where(source, "").is_ok_and(|(curves, _)| curves[0].0 == second) {
            expected.reverse();
        }
        assert_reads(source, &expected, remark);
    }
}

#[test]
fn curves_at_the_same_snrs_are_told_apart() {
    let forms = [
        ("SNR,BLER,BLER with CFO\n0,0.5,0.7\n1,0.1,0.3\n", ["BLER", "BLER with CFO"], ""),
        ("SNR,x1,Std,Remarks\n0,0.5,0.7,ok\n1,0.1,0.3,\n", ["x1", "Std"], "not used: \"Remarks\""),
        ("SNR,A,SNR gain,B\n0,0.5,2,0.7\n1,0.1,3,0.3\n", ["A", "B"], "not used: \"SNR gain\""),
        ("A,B,SNR\n0.5,0.7,0\n0.1,0.3,1\n", ["A", "B"], ""),
        (
            "snr,nr,bler\n0,1,0.5\n0,2,0.7\n1,1,0.1\n1,2,0.3\n2,2,\n",
            ["nr = 1", "nr = 2"],
            "line 6: an SNR with no BLER",
        ),
        ("SNR,BLER low,BLER high\n0,0.5,0.7\n1,0.1,0.3\n", ["BLER low", "BLER high"], ""),
        (
            "snr,tbs,nr,bler,ms\n0,256,1,0.5,3\n0,256,2,0.7,4\n1,256,1,0.1,5\n1,256,2,0.3,6\n",
            ["nr = 1", "nr = 2"],
            "",
        ),
        ("SNR,BLER\n0,0.5\n1,0.1\n\n0,0.7\n1,0.3\n", ["table 1", "table 2"], ""),
        (
            "SNR;MCS;err0;trials0;err1;trials1\n0;5;50;100;35;50\n1;5;10;100;3;10\n",
            ["err0/trials0", "err1/trials1"],
            "",
        ),
        ("0 0.5 0.7\n1 0.1 0.3\n", ["column 2", "column 3"], "warning: there is no header"),
    ];
    for (source, [first, second], remark) in forms {
        assert_reads(
            source,
            &[(first, &[(0.0, 0.5), (1.0, 0.1)]), (second, &[(0.0, 0.7), (1.0, 0.3)])],
            remark,
        );
    }
}

#[test]
fn a_digitisers_slips_are_mended_with_a_warning() {
    assert_reads(
        "SNR,BLER\n0,1.003\n1,0.5\n",
        &[("", &[(0.0, 1.0), (1.0, 0.5)])],
        "warning: line 2: a BLER just outside",
    );
    let points = [(0.0, 0.9), (1.0, 0.5), (1.0, 0.4), (2.0, 0.1)];
    assert_reads(
        "SNR,BLER\n2,0.1\n0,0.9\n1,0.5\n1,0.4\n",
        &[("", &points)],
        "warning: line 5: the SNR of the point before",
    );
    assert_reads(
        "SNR,A\n0,0.1\n1,0.9\n",
        &[("", &[(0.0, 0.1), (1.0, 0.9)])],
        "warning: line 3: the BLER rises",
    );
    assert_reads(
        "2,4,6\n0.5,0.1,0.01\n",
        &[("", &[(2.0, 0.5), (4.0, 0.1), (6.0, 0.01)])],
        "warning: there is no header",
    );
}

#[test]
fn a_point_without_errors_is_drawn_at_its_bound() {
    let sources =
        ["snr,bler,bler_low,bler_high\n0,0,0,0.0362", "snr,bler\n0,<0.0362", "snr,errors,blocks\n0,0,100"];
    for source in sources {
        let point = read(source, &Selection::default(), &mut Account::default()).unwrap()[0].points[0];
        assert!(point.upper_bound && (point.y - 0.0362).abs() < 1e-4, "{source}");
    }
}

#[test]
fn what_cannot_be_read_is_explained() {
    let many_columns = format!("snr{}\n0,1", ",a".repeat(4000));
    let many_cells = format!("snr{}\n{}", ",a".repeat(3999), "0,1\n".repeat(2501));
    let cases = [
        ("snr,bler\n1,0.5\n\n1,5,0,25\n", "line 4: there are more cells"),
        ("snr,bler\n1,0.5\n#DIV/0!,0.2\n", "line 3: snr = \"#DIV/0!\""),
        ("5?,0.4\n7,0.2\n9,0.1\n", "line 1: SNR = \"5?\""),
        ("snr,bler\n1,25\n", "line 2: bler = \"25\": must be from 0 to 1"),
        ("snr,bler\n1,0.5\n,0.2\n", "line 3: snr = \"\": must be a number"),
        ("snr,bler\n1,0.5\n1,0.2\n", "lines 2, 3: SNR 1 comes twice"),
        ("snr,bler\n1,\"0.5\n2,0.2\n3,0.1\n", "line 2: a quotation mark"),
        ("snr a b\n1 0.5 0.6\n2 0.2\n", "line 3: there are fewer cells"),
        ("Repetitions;SNR (dB);BLER\n1;7;\n", "no row has both"),
        ("EbNo [dB],BER,BLER\n0,0.05,0.9\n", "SNR = Eb/N0 + 10 log10("),
        ("SNR (Eb/N0),BLER\n0,0.9\n", "is Eb/N0"),
        ("# BLER against Eb/N0\n0,0.9\n1,0.5\n", "no header row"),
        ("MCL (dB),BLER\n164,0.1\n", "is a coupling loss"),
        ("SNR,Throughput (kbit/s)\n0,0.5\n1,0.9\n", "its peak is not known"),
        ("SNR,BER\n0,0.1\n", "gives no BLER"),
        ("SNR (linear),BLER\n0,0.1\n", "must be above 0"),
        ("SNR;errors;blocks\n0;5;10.000\n", "decimals or thousands"),
        ("SNR,errors,blocks\n0,50,10\n", "more than the 10 blocks"),
        ("Power,Loss\n1,0.5\n2,0.1\n", "line 1 has \"Power Loss\""),
        ("1,5,0,25\n2,5,0,12\n", "no header row"),
        (&"0\n".repeat(500_001), "limit of 500000 lines"),
        (&",".repeat(250_001), "limit of 250000 bytes in a line"),
        (&many_columns, "limit of 4000 columns"),
        (&many_cells, "limit of 10000000 cells"),
    ];
    for (source, expected) in cases {
        let (found, start) =
            (read_where(source, "").map_err(|error| error.to_string()), &source[..source.len().min(60)]);
        assert!(found.as_ref().is_err_and(|error| error.contains(expected)), "{start}\n{found:?}");
    }
}

#[test]
fn conditions_keep_rows_before_the_curves_are_counted() {
    let rows = (0..1100).map(|row| format!("{},{},0,0.{row:04}\n", row / 10, row % 10));
    let source: String = ["link.mcs,Reps (n),snr,bler\n".to_owned()].into_iter().chain(rows).collect();
    let blers = |conditions| {
        let curves = read_where(&source, conditions).map_err(|error| error.to_string())?.0;
        Ok::<_, String>(curves.iter().map(|(_, points)| points[0].1).collect::<Vec<_>>())
    };
    assert!(blers("").unwrap_err().contains("limit of 1000 curves; choose rows with --where"));
    assert_eq!(blers("MCS=3.0;reps=1,2;reps=9").unwrap(), [0.0031, 0.0032, 0.0039]);
    assert!(blers("reps=10").unwrap_err().contains("reps has 0, 1, 2,"));
    assert_eq!(
        read_where("SNR,A,B\n0,0.5,0.7\n", "curve=b").unwrap().0,
        [("B".to_owned(), vec![(0.0, 0.7)])]
    );
    assert_eq!(read_where("R,SNR,BLER\n1,5,0.4\n,7,0.2\n2,1,0.5\n", "r=1").unwrap().0[0].1.len(), 2);
}

const SAMPLES: [&str; 7] = [
    "Title;;\nReps;SNR (dB);BLER;BLER low;BLER high\n1;7,0;0,24;0,2;0,3\n;9;0,11;0,1;0,2\n16;-7;0,4;;\n",
    "A,,B,\nX,Y,X,Y\n5,0.4,-7,0.5\n7,0.2,-5,0.3\n9,0.1,,\n",
    "# snr (dB) errors blocks\n0 5 10\n1 0 100\n\n# more\n0 7 10\n1 1 10\n",
    "| SNR | BLER | |\n| | A | B |\n| dB | % | % |\n|--|--|--|\n| 0 | 5×10⁻¹ | <1 |\n",
    "SNR & \\multicolumn{2}{c}{BLER}\\\\\n& 1 & 4\\\\\n0 & $10^{-1}$ & 0.2\\\\\n",
    "R\\SNR,0,1,2\n1,0.5,0.4,0.1\n2,0.3,\"0,2\"\n",
    "1,2,3\n0.5,0.4,0.1\n",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_cut_or_spoiled_table_gives_sound_curves_or_an_error(
        sample in proptest::sample::select(&SAMPLES[..]),
        edits in proptest::collection::vec(
            (0..100usize, 0..4usize, "[-,;|&\t\n\" #%^(){}\\\\0-9.eµ⁻]{0,3}|SNR|BLER|x|total|1e999|\\PC"),
            0..5,
        ),
        length in 0..200usize,
    ) {
        let mut characters: Vec<char> = sample.chars().take(length).collect();
        for (at, removed, inserted) in edits {
            let at = at % (characters.len() + 1);
            characters.splice(at..characters.len().min(at + removed), inserted.chars());
        }
        match read(&String::from_iter(characters), &Selection::default(), &mut Account::default()) {
            Ok(curves) => {
                let is_sound = |curve: &Series| {
                    curve.points.is_sorted_by(|a, b| a.x <= b.x)
                        && curve.points.iter().all(|point| point.x.is_finite() && (0.0..=1.0).contains(&point.y))
                };
                prop_assert!(!curves.is_empty() && curves.iter().all(is_sound));
            }
            Err(error) => prop_assert!(error.to_string().len() > 20),
        }
    }
}

#[test]
fn a_word_in_a_name_does_not_outweigh_the_numbers() {
    let plain: &[(f64, f64)] = &[(2.0, 0.5), (4.0, 0.1)];
    assert_reads(
        "SNR (linear receiver),BLER\n2,0.5\n4,0.1\n",
        &[("", plain)],
        "warning: \"SNR (linear receiver)\"",
    );
    assert_reads("SNR_linear,BLER_linear\n2,0.5\n4,0.1\n", &[("", plain)], "warning: \"SNR_linear\"");
    for name in ["64 kbps", "high throughput mode", "early success", "SINR 3 dB"] {
        let source = format!("SNR,baseline,{name}\n2,0.5,0.5\n4,0.1,0.1\n");
        assert_reads(&source, &[("baseline", plain), (name, plain)], "");
    }
}

#[test]
fn a_scale_in_a_title_or_a_name_is_honoured() {
    let scaled: &[(f64, f64)] = &[(2.0, 0.005), (4.0, 0.001)];
    assert_reads("BLER (%)\nSNR,EPA\n2,0.5\n4,0.1\n", &[("", scaled)], "/ 100");
    assert_reads("Figure 3: BLER in %\nSNR,BLER\n2,0.5\n4,0.1\n", &[("", scaled)], "/ 100");
    for name in ["BLER (x1e-3)", "BLER ×10³", "BLER [x 10^-3]"] {
        assert_reads(&format!("SNR,{name}\n2,5\n4,1\n"), &[("", scaled)], "times 0.001");
    }
    assert_reads("SNR,BLER x10\n2,0.005\n4,0.001\n", &[("", scaled)], "");
    assert!(
        read_where("BER\nSNR,EPA,ETU\n0,0.09,0.1\n", "").unwrap_err().to_string().contains("counts bits")
    );
}

#[test]
fn what_may_be_misread_is_drawn_with_a_warning() {
    let doubts = [
        ("SNR,SER,EVM\n0,0.5,0.3\n1,0.2,0.2\n", "\"EVM\" is drawn as a BLER"),
        ("SNR,Gain\n0,0.5\n1,0.7\n2,0.9\n", "the BLER rises"),
        ("SNR,BLER,Site\n0,0.9,A\n2,0.5,A\n4,0.2,B\n6,0.1,B\n", "\"Site\" changes within a curve"),
        ("Rep,SNR,BLER\n1,0,0.9\n\",1,0.5\n4,-5,0.9\n\",-4,0.5\n", "ditto mark"),
        ("SNR,BLER,Eb/N0,BLER\n0,0.9,5,0.8\n1,0.5,6,0.4\n", "a part is not drawn: \"Eb/N0\""),
        ("A\nSNR,BLER\n0,0.9\n1,0.5\n\nB\nSNR,BER\n5,0.08\n6,0.04\n", "a part is not drawn: \"BER\""),
    ];
    for (source, doubt) in doubts {
        let (_, said) = read_where(source, "").unwrap();
        assert!(
            said.lines().any(|line| line.starts_with("warning") && line.contains(doubt)),
            "{source}\n{said}"
        );
    }
}
