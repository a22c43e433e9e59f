use super::*;

fn read(text: &[u8]) -> Result<Vec<Vec<Complex32>>> {
    opened(&[("a.csv", text)], &ReadOptions::default()).map(|baseband| all(&baseband))
}

#[test]
fn text_is_read_as_programs_and_spreadsheets_write_it() {
    let sent = [[Complex32::new(0.5, -0.25), Complex32::new(-1e-3, 2.0)]];
    for text in [
        "0.5,-0.25\n-1e-3,2",
        "\u{feff}I, Q\r\n0.5, -0.25\r\n\r\n-0.001, +2\r\n,\r\n\x1a",
        "A capture\r2\rQ (V);I (V)\r-0,25;0,5;\r2;\u{2212}0,001;\r",
        "# time real imag\n 0  0.5  -0.25\n# later\n 1  -1.0E-03  2\n",
        ",re,im\n0,\"0,5\",\"-0,25\"\n1,\"-0,001\",2\n",
        "0\t0,5\t-0,25\n1\t-0,001\t2\n",
        " (5e-01-2.5e-01j)\n (-1e-03+2e+00j)\n",
        "burst,I,Q,note\nfirst,0.5,-0.25\nfirst,-0.001,2,clipped\n",
        "0.5 - 0.25i\n-0.001 + 2i\n",
        "(0.5,-0.25)\n(-0.001,2)\n",
    ] {
        assert_eq!(read(text.as_bytes()).unwrap(), sent, "{text}");
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(&wide).unwrap(), sent, "{text}");
    }
}

#[test]
fn doubtful_text_is_refused_with_its_line() {
    for (text, fault) in [
        ("1,2\r\n\r\n3,x\r\n", "line 3"),
        ("1,2\n3\n", "line 2"),
        ("1,2\n3,nan\n", "NaN"),
        ("1\n2\n", "no line has a sample"),
        ("0,5,-0,25\n", "4 columns"),
        ("magnitude,phase\n1,2\n", "I and Q"),
        ("5,1,2\n4,1,2\n", "no time or count"),
        ("1,2\n(3),(4)\n", "column 1 is not"),
        ("n/a,2\n3,4\n", "is not a sample"),
        ("n,I,Q\n0,5,\n1,6,\n", "column 3 is not"),
        ("1,2\n#N/A,3\n4,5\n", "line 2"),
        ("1,234;987\n", "thousands"),
    ] {
        let refusal = read(text.as_bytes()).unwrap_err().to_string();
        assert!(refusal.contains(fault), "{text}: {refusal}");
    }
}
