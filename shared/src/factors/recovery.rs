//! Recovery codes. Each has 80 random bits, so its digest cannot be searched.

use data_encoding::BASE32_NOPAD;
use serde::Serialize;
use utoipa::ToSchema;

use crate::records::Login;
use crate::secret::{self, Digest};
use crate::{Result, Secret};

const COUNT: usize = 10;

#[derive(Serialize, ToSchema)]
#[schema(value_type = String)]
pub struct RecoveryCode(#[serde(serialize_with = "Secret::reveal")] Secret);

/// Base32 has no 0, 1 or 8, so those are misread letters.
fn digest(login: &Login, code: &str) -> Digest {
    let spelling = code.to_lowercase().replace('-', "").replace('0', "o").replace('1', "l").replace('8', "b");
    Digest::keyed(login.factors.codes_keyed_by.as_ref().unwrap_or(&login.email).as_str(), spelling)
}

/// Replaces all of the login's codes.
pub(super) fn renew(login: &mut Login) -> Result<Vec<RecoveryCode>> {
    let new_code = |_| {
        let letters = Vec::from_iter(BASE32_NOPAD.encode(&secret::random::<10>()?).to_lowercase().chars());
        Ok(Vec::from_iter(letters.chunks(4).map(String::from_iter)).join("-"))
    };
    let codes = (0..COUNT).map(new_code).collect::<Result<Vec<_>>>()?;
    login.factors.codes_keyed_by = None;
    login.factors.recovery_codes = codes.iter().map(|code| digest(login, code)).collect();
    login.factors.note_change();
    Ok(codes.into_iter().map(|code| RecoveryCode(Secret::from(code))).collect())
}

/// Whether it was one of the login's, which it then no longer is.
pub(super) fn spend(login: &mut Login, code: &Secret) -> bool {
    let (presented, before) = (digest(login, code.expose()), login.factors.recovery_codes.len());
    login.factors.recovery_codes.retain(|own| *own != presented);
    login.factors.recovery_codes.len() < before
}
