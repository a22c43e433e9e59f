//! Writing files so that a crash or a full disk never leaves half of one.

use crate::{Error, Result};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

/// Has `fill` write a file beside `path`, and then puts it in its place.
pub(crate) fn replace_with(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let draft = path.with_file_name(format!(".{name}.{}{DRAFT_SUFFIX}", std::process::id()));
    let write = || {
        let mut writer = BufWriter::new(File::create(&draft).map_err(Error::io(path))?);
        fill(&mut writer)?;
        writer.flush().and_then(|()| writer.get_ref().sync_data()).map_err(Error::io(path))?;
        std::fs::rename(&draft, path).map_err(Error::io(path))
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

pub(crate) const DRAFT_SUFFIX: &str = ".nblink-draft";

pub(crate) fn replace(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    replace_with(path, |writer| writer.write_all(bytes.as_ref()).map_err(Error::io(path)))
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(Error::io(path))
}
