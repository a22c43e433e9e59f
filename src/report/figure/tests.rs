//! Tests of whole figures.

use super::scene::{Scene, Shape, WIDTH};
use super::*;

fn point(x: f64, y: f64) -> Point {
    Point { x, y, ..Point::default() }
}

fn series(label: &str, points: Vec<Point>) -> Series {
    Series { label: label.into(), points, style: Style::Measured }
}

fn with_series(series: Vec<Series>) -> Figure {
    Figure { series, ..Figure::default() }
}

fn assert_on_the_page(scene: &Scene) {
    for shape in &scene.shapes {
        let points = match shape {
            Shape::Stroke { path, .. } | Shape::Fill { outline: path, .. } => path.as_slice(),
            Shape::Text(label) => &[label.at],
        };
        for (x, y) in points {
            assert!((0.0..=WIDTH).contains(x) && (0.0..=scene.height).contains(y), "({x}, {y})");
        }
    }
}

#[test]
fn svg_text_is_escaped_and_has_a_fallback_font() {
    let svg = Figure { title: "a<b & \"c\"\u{1}\u{ffff}d".into(), ..Figure::default() }.svg().unwrap();
    assert!(svg.starts_with(r#"<svg width="800" "#));
    assert!(svg.contains("a&lt;b &amp; &quot;c&quot; d") && svg.contains("sans-serif"));
}

#[test]
fn png_shows_a_point_where_the_axes_put_it() {
    let mut figure = with_series(vec![series("", vec![point(3.0, 0.1)])]);
    figure.x.range = Some((0.0, 4.0));
    figure.y = Axis { scale: Scale::Log10, range: Some((1e-3, 1.0)), ..Axis::default() };
    figure.title = "\u{202e}漢\u{301}🙂\0".into();
    let mut reader = png::Decoder::new(std::io::Cursor::new(figure.png().unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    assert_eq!(reader.next_frame(&mut pixels).unwrap().width, 1600);
    let (plot, _) = layout::draw_axes(&mut Scene::default(), &figure);
    let (x, y) = ((2.0 * plot.across(0.75)) as usize, (2.0 * plot.up(2.0 / 3.0)) as usize);
    assert_eq!(pixels[3 * (1600 * y + x)..][..3], [0, 114, 178]);
    assert_eq!(pixels[..3], [255; 3]);
}

#[test]
fn degenerate_values_stay_on_the_page() {
    let awkward = [
        0.0,
        -1.0,
        1.0,
        1.0 + 1e-15,
        1.0 + 1e-8,
        5e-324,
        1e-299,
        f64::MAX,
        f64::MIN,
        f64::NAN,
        f64::INFINITY,
    ];
    for scale in [Scale::Linear, Scale::Log10, Scale::Log2] {
        for (a, b) in awkward.into_iter().flat_map(|a| awkward.map(|b| (a, b))) {
            for range in [None, Some((a, b)), Some((0.5, 2.0))] {
                let axis = Axis { scale, range, ..Axis::default() };
                let points = vec![Point { interval: Some((a, b)), ..point(a, b) }, point(b, a)];
                assert_on_the_page(&layout::compose(&Figure {
                    x: axis.clone(),
                    y: axis,
                    right: Some(LinkedAxis { offset: a, slope: b, ..LinkedAxis::default() }),
                    guides: vec![Guide { y: a, label: "target".into() }],
                    ..with_series(vec![series("empty", vec![]), series("odd", points)])
                }));
            }
        }
    }
    assert!(Figure::default().png().is_ok());
}

#[test]
fn legend_entries_are_under_the_axes_and_apart() {
    for (count, length) in [(1, 1), (5, 10), (24, 12), (40, 30), (40, 200)] {
        let label = "@".repeat(length);
        let figure = with_series(vec![series(&label, vec![point(0.0, 0.0)]); count]);
        let (_, axes_bottom) = layout::draw_axes(&mut Scene::default(), &figure);
        let scene = layout::compose(&figure);
        assert_on_the_page(&scene);
        let mut lines: Vec<(f64, f64, f64)> = Vec::new();
        for shape in &scene.shapes {
            let Shape::Text(line) = shape else { continue };
            if line.content.starts_with('@') {
                let (left, y) = line.at;
                let right = left + text::width(&line.content, line.size);
                assert!(y - line.size > axes_bottom && right < WIDTH);
                assert!(lines.iter().all(|&(l, r, at)| r < left || right < l || (at - y).abs() > line.size));
                lines.push((left, right, y));
            }
        }
        assert!(lines.len() >= count);
    }
}

#[test]
fn a_full_legend_counts_what_it_leaves_out() {
    let svg = with_series(vec![series("curve", vec![]); legend::MAX_ENTRIES + 7]).svg().unwrap();
    assert_eq!(svg.matches("curve").count(), legend::MAX_ENTRIES);
    assert!(svg.contains("and 7 more"));
}

#[test]
fn upper_bounds_are_explained_once_and_not_joined_by_the_line() {
    let bounded = series("", vec![point(0.0, 1.0), Point { upper_bound: true, ..point(1.0, 0.0) }]);
    let explanations = |figure: Figure| figure.svg().unwrap().matches(legend::UPPER_BOUND).count();
    assert_eq!(explanations(with_series(vec![bounded.clone(); 2])), 1);
    assert_eq!(explanations(with_series(vec![series("plain", vec![point(0.0, 1.0)])])), 0);
    for shape in layout::compose(&with_series(vec![bounded])).shapes {
        if let Shape::Stroke { path, .. } = shape {
            assert!((path[0].0 - path[1].0).abs().min((path[0].1 - path[1].1).abs()) < 10.0);
        }
    }
}
