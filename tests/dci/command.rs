//! `nblink dci`.

/// The exit code, and what was printed.
fn dci(arguments: &str) -> (i32, String) {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nblink"));
    let output = command.arg("dci").args(arguments.split(' ')).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn what_decode_prints_encodes_again_in_every_listed_field() {
    let list = dci("list").1;
    assert_eq!(list.lines().count(), 31);
    for row in list.lines().skip(1).map(|line| line.split_whitespace().collect::<Vec<_>>()) {
        let (name, bits) = (row[0], row[1].parse::<usize>().unwrap());
        let code = match name {
            "n1" | "n2" => 1 << (bits - 1) | 1,
            "option-5" => 2,
            _ if name.starts_with("groups") => 4,
            _ => 1,
        };
        let code = format!("{code:0bits$b}");
        let pairs = dci(&format!("decode {name} {code}")).1;
        assert_eq!(dci(&format!("encode {name} {}", pairs.trim())), (0, code + "\n"), "{name}");
    }
    let table = dci("table proposed-alt-1").1;
    assert_eq!((table.lines().count(), table.matches("reserved").count()), (33, 12));
}

#[test]
fn schedules_and_their_codes_are_printed() {
    for (field, pairs, code) in [
        ("two-blocks", "processes=2,5 ndi=1,1", "1101010"),
        ("adopted-b-dl", "mcs=4 processes=0,1,2,3 ndi=1,0,1,0", "1110001010"),
        ("adopted-a", "processes=2,5 ndi=1,0 rv_index=0,1 flag=0", "000101001001"),
        ("adopted-a last_bit=flag", "processes=2,5 ndi=1,0 rv_index=0 flag=1", "000101001001"),
        ("groups-adopted", "ndi=1 sent=0,1 order=6 rv=2 flush=true", "1111011011000"),
        ("groups-joint last_ndi=1", "ndi=1 sent=2,3 order=6 rv=2 flush=false", "001111110100"),
        ("groups-joint-mended groups=2", "ndi=0 sent=0 order=2 rv=3 flush=false", "0100000110"),
        ("groups-separate-ndi", "ndi=1 sent=0,1,2,3 mcs=9 rv=0 flush=false fallback=true", "1111010010"),
        ("groups-reused-ndi", "ndi=1 sent=0,1,2,3 mcs=9 rv=0 flush=false fallback=false", "011101001"),
    ] {
        assert_eq!(dci(&format!("encode {field} {pairs}")), (0, format!("{code}\n")));
        let (name, settings) = field.split_at(field.find(' ').unwrap_or(field.len()));
        assert_eq!(dci(&format!("decode {name} {code}{settings}")), (0, format!("{pairs}\n")));
    }
    assert_eq!(dci("encode adopted-a processes=5,2 ndi=0,1 rv_index=1,0").1, "000101001001\n");
    let list = dci("list").1;
    let groups = list.lines().filter(|line| line.starts_with("groups"));
    let bits: Vec<&str> = groups.filter_map(|line| line.split_whitespace().nth(1)).collect();
    assert_eq!(bits, ["13", "12", "12", "10", "9"]);
}

#[test]
fn tdd_prints_its_truth_tables() {
    let text = dci("tdd").1;
    let rows: Vec<String> =
        text.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect();
    for row in ["1 1 1 >1 bundling", "C-RNTI 1 1 1 used", "C-RNTI >1 1 1 reserved", "C-RNTI >1 >1 1 absent"] {
        assert!(rows.contains(&row.to_owned()), "{row} in {text}");
    }
    assert!(text.contains("multiplexing") && !dci("tdd --configuration 5").1.contains("multiplexing"));
}

#[test]
fn bad_input_says_what_is_allowed() {
    for (arguments, message) in [
        ("encode mode-b-dl mcs=10 processes=0 ndi=1", "mcs = 10: must be 0, 1,"),
        ("encode mode-a processes=0,1 ndi=1", "ndi = 1: must have 0 or 1 for each of the 2"),
        ("encode alt-1 y=3", "z is missing"),
        ("encode n2 msc=3", "msc = 3: the key must be"),
        ("decode alt-1 11", "must be 7 binary digits"),
        ("decode alt-1 0x6c", "is reserved"),
        ("table alt2", "did you mean alt-2e?"),
        ("encode option-3 processes=0,1 ndi=1,1 flag=1", "flag = 1: must be 0 with 2 block(s)"),
        ("encode adopted-a processes=0,1 ndi=1,1 rv_index=2", "rv_index = 2: must be 0 or 1"),
        ("encode groups-joint mcs=3 sent=8", "must be different groups from 0 to 3"),
        ("encode groups-joint mcs=3 order=2", "give either mcs"),
        ("encode groups-joint mcs=3 fallback=true", "separate-ndi or reused-ndi"),
        ("decode groups-adopted 0x0", "is reserved; it sends no group"),
        ("tdd --configuration 7", "configuration = 7: must be"),
        ("tdd 12,13 13", "subframe 13: grants 1 and 2"),
    ] {
        let (status, text) = dci(arguments);
        assert!(status == 2 && text.contains(message), "{arguments}: {text}");
    }
}
