//! `nblink plot` with other people's tables.

use crate::command::{exits_with, nblink, read, workplace_with};

#[test]
fn each_shape_of_table_gives_its_curves() {
    let place = workplace_with("curves");
    let cases = [
        (
            "side_by_side_named.csv",
            "BLER_rep1,5,0.41|BLER_rep1,7,0.24|BLER_rep1,9,0.11|BLER_rep16,-7,0.44|BLER_rep16,-5,0.23|BLER_rep16,-3,0.099",
            "from \"SNR_rep16\"",
        ),
        (
            "two_bler_columns.csv",
            "BLER,0,0.5|BLER,1,0.1|BLER with CFO,0,0.7|BLER with CFO,1,0.3",
            "2 curve(s)",
        ),
        (
            "merged_cells.csv --where repetitions=16",
            "Repetitions = 16,-7,0.4|Repetitions = 16,-5,0.2|Repetitions = 16,-3,0.1",
            "merged cells",
        ),
        ("stacked.csv", "Rep 1,5,0.4|Rep 1,7,0.2|Rep 16,-7,0.4|Rep 16,-5,0.2", "2 tables"),
        ("throughput.csv", ",0,0.9|,1,0.4|,2,0.05", "only without retransmissions"),
        ("linear.csv", ",0,0.5|,10,0.1|,20,0.01", "10 log10 of"),
        (
            "keys_after_snr.csv",
            "nr = 1,-6,0.9|nr = 1,-5,0.5|nr = 2,-6,0.1|nr = 2,-5,0.01",
            "not used: \"tbs\", \"itbs\"",
        ),
        (
            "wpd_all.csv",
            "Rep 1,5.02,0.41|Rep 1,7.01,0.24|Rep 1,9,0.11|Rep 1,11.1,0.045|Rep 16,-7.1,0.44|Rep 16,-5.03,0.23|Rep 16,-2.98,0.099",
            "is taken as the SNR",
        ),
        ("wpd_one.csv", ",5.02,0.41|,7.01,0.24|,9,0.11", "there is no header"),
        ("savetxt_comma.csv", ",0,0.5|,1,0.1", "2 point(s)"),
        ("pipes.txt", ",-4.5,0.88|,-4.3,0.22", "from \"Es/N0\"; BLER from \"FER\""),
        ("digitised_over_1.csv", ",0,1|,1,0.5|,2,0.1", "line 2: a BLER just outside 0 to 1 is clipped"),
    ];
    for (file, points, remark) in cases {
        let said = exits_with(0, &place, &format!("plot {file} --out o")).1;
        assert_eq!(
            read(&place, "o/curves.csv"),
            format!("curve,snr_db,bler\n{}\n", points.replace('|', "\n"))
        );
        assert!(said.contains(remark), "{file}: {said}");
    }
    let rows: String = (0..1100).map(|row| format!("{},{},0,0.1\n", row / 10, row % 10)).collect();
    std::fs::write(place.path().join("many.csv"), format!("mcs,reps,snr,bler\n{rows}")).unwrap();
    for (arguments, cause) in [
        ("empty_bler.csv", "no row has both an SNR and a BLER"),
        ("ebno.csv", "SNR = Eb/N0 + 10 log10("),
        ("many.csv", "limit of 1000 curves; choose rows with --where"),
        ("stacked.csv --where mcs=1", "no file has a column \"mcs\""),
    ] {
        assert!(exits_with(2, &place, &format!("plot {arguments}")).1.contains(cause), "{arguments}");
    }
    assert_eq!(nblink(&place, "plot many.csv --where mcs=7").lines().count(), 11);
}

#[test]
fn our_own_files_read_back_and_a_users_curves_are_not_overwritten() {
    let place = workplace_with("command");
    nblink(&place, "run small.toml --out o --set link.repetitions=1,2,4");
    let from_json = nblink(&place, "plot o --where repetitions=1,4 --out p");
    assert_eq!(from_json.lines().count(), 5);
    assert_eq!(nblink(&place, "plot o/results.csv --where repetitions=1,4 --out q"), from_json);
    let written = read(&place, "p/curves.csv");
    nblink(&place, "plot p --out q");
    assert_eq!(read(&place, "q/curves.csv"), written);
    std::fs::write(place.path().join("curves.csv"), "mine").unwrap();
    for (line, file, kept) in [
        ("plot p --where snr_db=0 --out p", "p/curves.csv", &*written),
        ("plot o --out .", "curves.csv", "mine"),
    ] {
        assert!(exits_with(0, &place, line).1.contains("is left as it is"));
        assert_eq!(read(&place, file), kept);
    }
}
