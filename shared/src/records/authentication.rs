//! How a client proves who it is: the method, and the credentials that it holds.

use serde::{Deserialize, Serialize};

use super::ClientKeys;
use crate::aws::SecretVersion;
use crate::aws::store::Transaction;
use crate::clock::DAY;
use crate::field::Changes;
use crate::{Context, Error, Result, field, vault};

const LONGEST_OVERLAP: i64 = 7 * DAY;
const MAX_CREDENTIALS: usize = 5;

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "StoredAuthentication", into = "StoredAuthentication")]
pub(crate) enum Authentication {
    /// A public app, which only names itself.
    None,
    /// Newest first.
    Secrets(Vec<Credential>),
    /// `private_key_jwt`.
    Keys(ClientKeys),
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Credential {
    pub verifier: SecretVersion,
    /// Set once a rotation has replaced it.
    works_until: Option<i64>,
}

impl Credential {
    pub fn id(&self) -> &str {
        &self.verifier.version_id
    }
}

impl Authentication {
    pub fn secret(verifier: SecretVersion) -> Self {
        Self::Secrets(vec![Credential { verifier, works_until: None }])
    }

    /// The secrets that work at `now`.
    pub fn credentials(&self, now: i64) -> impl Iterator<Item = &Credential> {
        let all = match self {
            Self::None | Self::Keys(_) => [].iter(),
            Self::Secrets(credentials) => credentials.iter(),
        };
        all.filter(move |credential| credential.works_until.is_none_or(|until| now < until))
    }

    /// What tokens are tied to, so that they end with the secret or the key that they were issued for.
    pub fn credential_ids(&self, now: i64) -> impl Iterator<Item = String> {
        let secrets = self.credentials(now).map(|credential| credential.id().to_owned());
        secrets.chain(self.keys().into_iter().flat_map(ClientKeys::credential_ids))
    }

    pub fn has_dropped_key_of(&self, earlier: &Self) -> bool {
        self.keys().map(|keys| &keys.id) != earlier.keys().map(|keys| &keys.id)
    }

    pub fn keys(&self) -> Option<&ClientKeys> {
        if let Self::Keys(keys) = self { Some(keys) } else { None }
    }

    /// Release 0.1 would take a client with keys for a public one.
    pub fn format(&self) -> i64 {
        if self.keys().is_some() { 2 } else { 1 }
    }

    /// Gives a client that has keys other ones.
    pub fn change_keys(&mut self, new: Option<ClientKeys>, changes: &mut Changes) -> Result<()> {
        match (self, new) {
            (_, None) => Ok(()),
            (Self::Keys(keys), Some(new)) => {
                keys.replace_with(new, changes);
                Ok(())
            }
            _ => Err(Error::invalid("jwks", "and jwksUrl are only for a client that was made with one of them")),
        }
    }

    /// Refuses a rotation whose overlap is out of range, or would leave too many secrets working.
    pub fn check_rotation(&self, now: i64, overlap: i64) -> Result<()> {
        if self.keys().is_some() {
            return Err(Error::conflict("This client has keys and no secret. Change its jwks or its jwksUrl."));
        }
        field::within("overlapSeconds", overlap, 0..=LONGEST_OVERLAP)?;
        if overlap > 0 && self.credentials(now).count() >= MAX_CREDENTIALS {
            let message =
                format!("{MAX_CREDENTIALS} secrets work already. Wait for an overlap to end, or rotate without one.");
            return Err(Error::conflict(message));
        }
        Ok(())
    }

    /// Puts a new secret first. Every older one stops within `overlap` seconds, and `writes` lets it go then.
    pub fn rotated(&self, cx: &Context, verifier: SecretVersion, overlap: i64, writes: &mut Transaction) -> Self {
        let (now, mut credentials) = (cx.now(), vec![Credential { verifier, works_until: None }]);
        for old in self.credentials(now) {
            let until = old.works_until.unwrap_or(i64::MAX).min(now + overlap);
            vault::release_at(&old.verifier, until, writes);
            credentials.extend((until > now).then(|| Credential { works_until: Some(until), ..old.clone() }));
        }
        Self::Secrets(credentials)
    }

    /// Lets every secret go when `writes` is committed.
    pub fn release(&self, cx: &Context, writes: &mut Transaction) {
        self.credentials(cx.now()).for_each(|credential| vault::release(cx, &credential.verifier, writes));
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Method {
    None,
    Secret,
    Keys,
}

/// The newest secret stays in `verifier`, where every release looks for it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct StoredAuthentication {
    /// Release 0.1 did not write it: there, a client is public if it has no verifier.
    auth_method: Option<Method>,
    verifier: Option<SecretVersion>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    older_credentials: Vec<Credential>,
    keys: Option<ClientKeys>,
}

impl TryFrom<StoredAuthentication> for Authentication {
    type Error = &'static str;

    fn try_from(stored: StoredAuthentication) -> Result<Self, Self::Error> {
        match (stored.auth_method, stored.verifier) {
            (Some(Method::Keys), None) => stored.keys.map(Self::Keys).ok_or("the keys are missing"),
            (Some(Method::None) | None, None) => Ok(Self::None),
            (Some(Method::Secret) | None, Some(verifier)) => Ok(Self::Secrets(
                [Credential { verifier, works_until: None }].into_iter().chain(stored.older_credentials).collect(),
            )),
            _ => Err("the method does not fit the credentials"),
        }
    }
}

impl From<Authentication> for StoredAuthentication {
    fn from(authentication: Authentication) -> Self {
        let keys = authentication.keys().cloned();
        let (method, mut credentials) = match authentication {
            Authentication::Keys(_) => (Method::Keys, Vec::new().into_iter()),
            Authentication::None => (Method::None, Vec::new().into_iter()),
            Authentication::Secrets(credentials) => (Method::Secret, credentials.into_iter()),
        };
        let verifier = credentials.next().map(|newest| newest.verifier);
        Self { auth_method: Some(method), verifier, older_credentials: credentials.collect(), keys }
    }
}
