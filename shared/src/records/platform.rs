//! The pointer to the platform company. There is one of these, so there is one platform.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::aws::store::{Item, ItemKind, Key};
use crate::{Context, Result};

#[derive(Serialize, Deserialize)]
pub(crate) struct Platform {
    pub id: Uuid,
}

impl Item for Platform {
    const KIND: &ItemKind = &ItemKind::PLATFORM;

    fn key(&self) -> Key<Self> {
        Self::only_key()
    }
}

impl Platform {
    pub fn only_key() -> Key<Self> {
        Key::new("platform", "platform")
    }

    /// `None` before `airside bootstrap`. It never changes, so an instance reads it once.
    pub async fn company_id(cx: &Context) -> Result<Option<Uuid>> {
        if let Some(id) = cx.platform_id.get() {
            return Ok(Some(*id));
        }
        Ok(cx.store.get(&Self::only_key()).await?.map(|platform| *cx.platform_id.get_or_init(|| platform.id)))
    }
}
