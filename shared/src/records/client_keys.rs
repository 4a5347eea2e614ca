//! The public keys by which a client authenticates in place of a secret.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::field::Changes;
use crate::jwt::key_set::ForeignKey;
use crate::secret::{Digest, random_id};
use crate::{Context, Error, Result};

const MAX_KEYS: usize = 10;

/// Either `registered` or `url`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ClientKeys {
    /// New whenever a key stops being trusted. The tokens of a `url` depend on it, and those that release 0.2 issued.
    pub id: String,
    /// By thumbprint: what the tokens of each registered key depend on. Read it through [`ClientKeys::credential_of`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    key_ids: BTreeMap<String, String>,
    pub registered: Vec<ForeignKey>,
    pub url: Option<String>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ClientKeysView {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    jwks: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jwks_url: Option<String>,
}

impl ClientKeys {
    /// `None` when neither field was sent.
    pub fn parse(cx: &Context, jwks: Option<&Value>, url: Option<&str>) -> Result<Option<Self>> {
        let registered = match (jwks, url) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err(Error::invalid("jwks", "cannot be sent together with jwksUrl")),
            (None, Some(url)) => cx.outbound.check_url("jwksUrl", url).map(|_| Vec::new())?,
            (Some(jwks), None) => parse_set(jwks)?,
        };
        Ok(Some(Self { id: random_id(), key_ids: BTreeMap::new(), registered, url: url.map(str::to_owned) }))
    }

    /// For a `PATCH`, in which a lone `null` would look as if it had withdrawn the keys.
    pub fn parse_change(
        cx: &Context,
        jwks: &Option<Option<Value>>,
        url: &Option<Option<String>>,
    ) -> Result<Option<Self>> {
        match Self::parse(cx, jwks.as_ref().and_then(Option::as_ref), url.as_ref().and_then(Option::as_deref))? {
            None if jwks.is_some() || url.is_some() => {
                Err(Error::invalid("jwks", "and jwksUrl cannot be removed; send other keys, or delete the client"))
            }
            keys => Ok(keys),
        }
    }

    /// A lone key has the set's own id, so that release 0.2 accepts its tokens too.
    pub fn credential_of(&self, key: &ForeignKey) -> String {
        match self.key_ids.get(&key.thumbprint()) {
            Some(id) => id.clone(),
            None if self.registered.len() == 1 => self.id.clone(),
            None => Digest::keyed(&self.id, key.thumbprint()).shortened().to_string(),
        }
    }

    pub(super) fn credential_ids(&self) -> impl Iterator<Item = String> {
        self.registered.iter().map(|key| self.credential_of(key)).chain([self.id.clone()])
    }

    /// A key that stays keeps its tokens.
    pub(super) fn replace_with(&mut self, mut new: Self, changes: &mut Changes) {
        let is_kept = |old: &ForeignKey| new.registered.iter().any(|key| key.thumbprint() == old.thumbprint());
        if self.url == new.url && self.registered.iter().all(is_kept) {
            new.id.clone_from(&self.id);
        }
        let id_of = |key: &ForeignKey| {
            let old = self.registered.iter().find(|old| old.thumbprint() == key.thumbprint());
            (key.thumbprint(), old.map_or_else(random_id, |old| self.credential_of(old)))
        };
        new.key_ids = new.registered.iter().map(id_of).collect();
        if self.url != new.url {
            changes.note("jwksUrl");
        }
        if json!(self.registered) != json!(new.registered) {
            changes.note("jwks");
        }
        *self = new;
    }

    pub fn view(&self) -> ClientKeysView {
        let as_jwk = |key| {
            let mut jwk = json!(key);
            jwk.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
            jwk
        };
        let jwks = self.url.is_none().then(|| json!({"keys": Value::from_iter(self.registered.iter().map(as_jwk))}));
        ClientKeysView { jwks, jwks_url: self.url.clone() }
    }
}

fn parse_set(jwks: &Value) -> Result<Vec<ForeignKey>> {
    let keys = jwks["keys"].as_array().filter(|keys| (1..=MAX_KEYS).contains(&keys.len()));
    let keys = keys.ok_or_else(|| {
        Error::invalid("jwks", format_args!(r#"must be {{"keys": [...]}} with 1 to {MAX_KEYS} public keys"#))
    })?;
    let parse = |(index, jwk)| {
        ForeignKey::parse(jwk).map_err(|problem| Error::invalid(&format!("jwks.keys[{index}]"), problem))
    };
    keys.iter().enumerate().map(parse).collect()
}
