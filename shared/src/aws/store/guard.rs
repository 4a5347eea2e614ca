//! A check that a transaction makes just before it is sent. It is a read and no condition, since a condition on a
//! company would make all of its writes take turns.

use std::sync::Arc;

use super::{AnyKey, Found, Store};
use crate::Result;

type Check = dyn Fn(&Found) -> Result<()> + Send + Sync;

#[derive(Clone)]
pub(crate) struct WriteGuard {
    keys: Vec<AnyKey>,
    check: Arc<Check>,
}

impl WriteGuard {
    pub fn new(keys: Vec<AnyKey>, check: impl Fn(&Found) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { keys, check: Arc::new(check) }
    }

    pub(super) async fn pass(&self, store: &Store) -> Result<()> {
        (self.check)(&store.read(self.keys.clone()).await?)
    }
}
