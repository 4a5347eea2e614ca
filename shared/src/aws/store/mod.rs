//! DynamoDB. A flow reads items, decides, and writes on condition that what it read still stands.

mod copies;
mod counter;
mod erase;
mod guard;
mod item;
mod overlay;
mod read;
mod transaction;
mod write;

use std::sync::{Arc, OnceLock};

use aws_sdk_dynamodb::Client;
use aws_types::SdkConfig;
pub(crate) use copies::{Copies, SHARDS};
pub(crate) use counter::Update;
pub(crate) use guard::WriteGuard;
pub(crate) use item::{AnyKey, Item, Key, Stored};
pub(crate) use read::{Found, Query};
pub(crate) use transaction::Transaction;

use super::direct::{Direct, Service};
use crate::clock::Clock;
pub(crate) use crate::item_kinds::ItemKind;
use crate::item_kinds::Table;
use crate::{Kind, Result};

const ROUNDS_OF_A_RACE: u32 = 30;

pub struct Store {
    config: SdkConfig,
    client: OnceLock<Client>,
    direct: Arc<Direct>,
    table_names: [String; 3],
    clock: Clock,
    overlay: Option<overlay::Overlay>,
    copier: Arc<copies::Copier>,
}

impl Store {
    pub(crate) fn new(config: &SdkConfig, stack_name: &str, upgrade: String, clock: Clock) -> Self {
        let table_names =
            [Table::Directory, Table::Grants, Table::Audit].map(|table| format!("{stack_name}-{}", table.name()));
        Self {
            config: config.clone(),
            client: OnceLock::new(),
            direct: Arc::new(Direct::new(Service::DynamoDb, config)),
            table_names,
            clock,
            overlay: None,
            copier: Arc::new(copies::Copier::new(upgrade)),
        }
    }

    /// A store that changes no item. Counters still count, so a dry run is held to the same limits.
    pub(crate) fn for_dry_run(&self) -> Self {
        let (config, client, table_names) = (self.config.clone(), self.client.clone(), self.table_names.clone());
        Self {
            config,
            client,
            direct: Arc::clone(&self.direct),
            table_names,
            clock: self.clock.clone(),
            overlay: Some(Default::default()),
            copier: Arc::clone(&self.copier),
        }
    }

    pub(crate) fn is_dry_run(&self) -> bool {
        self.overlay.is_some()
    }

    pub(crate) fn config(&self) -> &SdkConfig {
        &self.config
    }

    fn client(&self) -> &Client {
        self.client.get_or_init(|| Client::new(&self.config))
    }

    fn table_name(&self, table: Table) -> &str {
        &self.table_names[table as usize]
    }

    /// Opens the connection, by asking for an item that does not exist.
    pub async fn open(&self) {
        let _ = self
            .read([AnyKey { table: Table::Directory, pk: "none".into(), sk: "none".into(), has_copies: false }])
            .await;
    }
}

/// Runs read-decide-write again for as long as another request gets there first.
pub(crate) async fn retry<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    let mut round = 0;
    loop {
        match attempt().await {
            Err(error) if *error.kind() == Kind::Raced && round < ROUNDS_OF_A_RACE => super::back_off(round).await,
            outcome => return outcome,
        }
        round += 1;
    }
}
