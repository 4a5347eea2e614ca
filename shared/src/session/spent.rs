//! The mark that someone else's single-use value leaves: a partner's code, a `jti`, a SAML assertion.

use serde::{Deserialize, Serialize};

use crate::aws::store::{Item, ItemKind, Key};
use crate::secret::Digest;
use crate::{Context, Result};

/// Created in the transaction that uses the value, so that of all racers exactly one succeeds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Spent {
    id: String,
    until: i64,
}

impl Item for Spent {
    const KIND: &ItemKind = &ItemKind::SPENT;

    fn key(&self) -> Key<Self> {
        Key::new(format!("spent#{}", self.id), "spent")
    }

    fn expires_at(&self) -> Option<i64> {
        Some(self.until)
    }
}

impl Spent {
    pub fn new(kind: &str, issuer: impl ToString, value: &str, until: i64) -> Self {
        Self { id: format!("{kind}#{}", Digest::keyed(&issuer.to_string(), value)), until }
    }

    /// For a clear refusal. The conditional write is what decides.
    pub async fn is_there(&self, cx: &Context) -> Result<bool> {
        Ok(cx.store.get(&self.key()).await?.is_some())
    }
}
