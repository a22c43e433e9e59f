//! Keeps the tables of `docs/scenarios.md` equal to the declarations.
//!
//! A table stands between `<!-- keys: GROUP, GROUP -->` and `<!-- end of keys -->`.

use super::catalogue::{groups_of, keys_of};
use crate::input::{Declaration, Group};
use crate::link;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/scenarios.md");
const REWRITE: &str = "NBLINK_WRITE_DOCS=1 cargo test --lib scenario_reference";
const OPENING: &str = "<!-- keys: ";
const CLOSING: &str = "<!-- end of keys -->\n";

fn all_groups() -> Vec<&'static Group> {
    let mut groups: Vec<&Group> = Vec::new();
    for group in link::TYPE.choices().iter().flat_map(|(_, link)| groups_of(link)) {
        match groups.iter().find(|known| known.name == group.name) {
            Some(known) => {
                assert!(known.declarations().eq(group.declarations()), "two groups are called {}", group.name)
            }
            None => groups.push(group),
        }
    }
    groups
}

/// The link types that take `key` from `group`.
fn link_types(group: &Group, key: &Declaration) -> String {
    let all = link::TYPE.choices();
    let takers = all.iter().filter(|(_, link)| {
        groups_of(link).iter().any(|own| own.name == group.name) && keys_of(link).contains(key)
    });
    let names: Vec<String> = takers.map(|(name, _)| format!("`{name}`")).collect();
    assert!(!names.is_empty(), "no link type takes {} from the group {}", key.name, group.name);
    if names.len() == all.len() { "every link type".to_owned() } else { names.join(", ") }
}

/// The link types are named above the table, or in a column if they differ between its rows.
fn table(groups: &[&Group]) -> String {
    let keys = groups.iter().flat_map(|group| group.declarations().map(|key| (link_types(group, &key), key)));
    let rows: Vec<(String, Declaration)> = keys.collect();
    let alike = rows.iter().all(|(links, _)| *links == rows[0].0);
    let mut text = if alike {
        format!("For {}:\n\n| Key | Meaning | Values | Default |\n|---|---|---|---|\n", rows[0].0)
    } else {
        "| Key | Meaning | Values | Default | For |\n|---|---|---|---|---|\n".to_owned()
    };
    for (links, key) in rows {
        let (name, help) = (format!("`{}`", key.name), key.about.help.to_owned());
        let mut cells = vec![name, help, key.values_in_words("`"), key.default_in_words("`")];
        cells.extend((!alike).then_some(links));
        text += &format!("| {} |\n", cells.join(" | "));
    }
    text
}

/// `page` with every table written afresh. A group that has no place yet gets one at the end.
fn refreshed(page: &str) -> String {
    let mut unplaced = all_groups();
    let mut parts = page.split(OPENING);
    let mut text = parts.next().unwrap().to_owned();
    let mut add = |names: &str, groups: &[&Group], prose: &str| {
        text += &format!("{OPENING}{names} -->\n{}\n{CLOSING}{prose}", table(groups));
    };
    for part in parts {
        let (names, _) = part.split_once(" -->").expect("a marker ends with -->");
        let (_, prose) = part.split_once(CLOSING).unwrap_or_else(|| panic!("{names} lacks {CLOSING}"));
        let take = |name| {
            let place = unplaced.iter().position(|group| group.name == name);
            unplaced.remove(place.unwrap_or_else(|| panic!("{name} is no group, or has two tables")))
        };
        add(names, &names.split(", ").map(take).collect::<Vec<_>>(), prose);
    }
    for group in unplaced {
        add(group.name, &[group], "");
    }
    text
}

#[test]
fn the_scenario_reference_is_up_to_date() {
    let read = || std::fs::read_to_string(PAGE).unwrap().replace("\r\n", "\n");
    let fresh = refreshed(&read());
    if std::env::var_os("NBLINK_WRITE_DOCS").is_some() {
        std::fs::write(PAGE, &fresh).unwrap();
    }
    assert!(read() == fresh, "the tables of docs/scenarios.md are stale; rewrite them with: {REWRITE}");
}
