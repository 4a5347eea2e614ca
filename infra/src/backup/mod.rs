//! A stack's directory and audit log as a file, and back. Sessions are never saved, so none can return.

mod changes;
mod file;
mod restore;
mod sealed;
mod secrets;
mod table;

use std::path::Path;

use airside_shared::clock::Clock;
use anyhow::{Result, bail, ensure};
use aws_config::SdkConfig;
use file::{Line, Writer};
pub(crate) use restore::Restore;
use secrets::{SavedSecret, Secrets, State};
use serde_json::Value;
use table::{Items, Table};

const MOST_READS: usize = 5;

pub(crate) struct Options {
    /// An earlier moment to take the directory from, in Unix seconds.
    pub at: Option<i64>,
    pub with_secrets: bool,
    pub with_audit: bool,
}

#[derive(Default)]
pub(crate) struct Saved {
    pub items: usize,
    pub secrets: usize,
    pub events: usize,
}

pub(crate) async fn save(config: &SdkConfig, stack_name: &str, path: &Path, options: &Options) -> Result<Saved> {
    let (mut file, directory) = (Writer::create(path)?, Table::of(config, stack_name, "directory"));
    let (taken_at, items) = match options.at {
        Some(time) => {
            let copy = directory.copy_as_of(time).await?;
            let items = copy.lasting_items().await?;
            copy.delete().await.map(|()| (time, items))?
        }
        None => snapshot(&directory).await?,
    };
    ensure!(!items.is_empty(), "the table {} is empty, so there is nothing to save", directory.name);
    let mut saved = Saved { items: items.len(), ..Saved::default() };
    file.begin(stack_name, taken_at)?;
    items.values().try_for_each(|text| file.write(&Line::Directory(serde_json::from_str(text)?)))?;

    if options.with_secrets {
        for opened in sealed::DataKey::of(config, stack_name).open_all(&items).await? {
            file.write(&Line::Secret(opened)).map(|()| saved.secrets += 1)?;
        }
        let store = Secrets::of(config, stack_name);
        for (name, named) in secrets::in_use(&items)? {
            match store.state(&name, &named).await? {
                State::Present(value) => {
                    file.write(&Line::Secret(SavedSecret { name, value })).map(|()| saved.secrets += 1)?
                }
                _ => eprintln!("warning: the secret of {} has been deleted, and is not in the file", named.by),
            }
        }
    }
    if options.with_audit {
        // Without notices, or the stream would announce each event again when it is restored.
        let keep = |mut item: Value| {
            item.as_object_mut().map(|fields| fields.remove("notice"));
            if table::is_backed_up("audit", &item) {
                file.write(&Line::Audit(item)).map(|()| saved.events += 1)
            } else {
                Ok(())
            }
        };
        Table::of(config, stack_name, "audit").for_each(keep).await?;
    }
    file.finish().map(|()| saved)
}

/// A scan is no snapshot: it could see a user and miss their login. Two in a row that agree are one.
async fn snapshot(directory: &Table) -> Result<(i64, Items)> {
    let mut earlier = directory.lasting_items().await?;
    for _ in 1..MOST_READS {
        let (now, items) = (Clock::default().now(), directory.lasting_items().await?);
        if items == earlier {
            return Ok((now, items));
        }
        earlier = items;
    }
    bail!("{} keeps changing while it is read. Add --at with a time at least 5 minutes ago", directory.name)
}
