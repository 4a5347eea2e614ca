//! KMS: `Sign` and `GetPublicKey`, with real RSA-2048 keys, and the data key. All are kept in the data folder.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use anyhow::{Result, anyhow};
use aws_lc_rs::digest::{self, Digest, SHA256};
use aws_lc_rs::encoding::{AsDer, Pkcs8V1Der, PublicKeyX509Der};
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use super::kms_data_key;
use super::wire::{Reply, Request};
use crate::local::DataDir;
use crate::support::lock;
use crate::template::{Access, arn};

const FILE: &str = "kms.json";
/// A file of its own: release 0.1 would delete from the other one any key that its template lacks.
const DATA_KEY_FILE: &str = "kms-data-key.json";
const DATA_KEY: &str = "DataKey";
const DATA_KEY_ALIAS: &str = "alias/airside-data";
const ALGORITHM: &str = "RSASSA_PKCS1_V1_5_SHA_256";
const MAX_MESSAGE: usize = 4096;

pub(crate) struct Kms {
    data: Arc<DataDir>,
    /// By key id.
    keys: Mutex<HashMap<String, Arc<RsaKeyPair>>>,
    data_key: DataKey,
}

#[derive(Serialize, Deserialize)]
struct DataKey {
    id: String,
    material: [u8; 32],
}

/// The file holds one for each of the template's keys, by logical id.
#[derive(Serialize, Deserialize)]
struct SavedKey {
    id: String,
    pkcs8: String,
}

impl Kms {
    pub fn open(data: Arc<DataDir>) -> Result<Self> {
        let data_key = match data.read_json(DATA_KEY_FILE)? {
            Some(saved) => saved,
            None => {
                let mut made = DataKey { id: Uuid::new_v4().to_string(), material: [0; 32] };
                aws_lc_rs::rand::fill(&mut made.material)?;
                data.write_json(DATA_KEY_FILE, &made).map(|()| made)?
            }
        };
        Ok(Self { data, keys: Mutex::default(), data_key })
    }

    fn saved(&self) -> Result<BTreeMap<String, SavedKey>> {
        Ok(self.data.read_json(FILE)?.unwrap_or_default())
    }

    /// The id of the template's key, which is made the first time.
    pub fn key_id(&self, logical_id: &str) -> Result<String> {
        if logical_id == DATA_KEY {
            return Ok(self.data_key.id.clone());
        }
        let mut saved = self.saved()?;
        if !saved.contains_key(logical_id) {
            let pkcs8: Pkcs8V1Der = RsaKeyPair::generate(KeySize::Rsa2048)?.as_der()?;
            saved.insert(
                logical_id.to_owned(),
                SavedKey { id: Uuid::new_v4().to_string(), pkcs8: STANDARD.encode(pkcs8.as_ref()) },
            );
            self.data.write_json(FILE, &saved)?;
        }
        let (SavedKey { id, pkcs8 }, mut keys) = (&saved[logical_id], lock(&self.keys));
        if !keys.contains_key(id) {
            keys.insert(id.clone(), Arc::new(RsaKeyPair::from_pkcs8(&STANDARD.decode(pkcs8)?)?));
        }
        Ok(id.clone())
    }

    /// As with CloudFormation, a key that leaves the stack does not come back: its slot gets a new one.
    pub fn retire_all_but(&self, logical_ids: &[String]) -> Result<()> {
        let mut saved = self.saved()?;
        saved.retain(|logical_id, _| logical_ids.contains(logical_id));
        self.data.write_json(FILE, &saved)
    }

    pub(super) fn perform(&self, request: &Request) -> Result<Reply> {
        let DataKey { id, material } = &self.data_key;
        if key_id(request) == id || request.text("KeyId") == DATA_KEY_ALIAS {
            return kms_data_key::perform(material, &arn("kms", &format!("key/{id}")), request);
        }
        let Some(key) = lock(&self.keys).get(key_id(request)).cloned() else {
            return Ok(request.refuse("NotFoundException", &format!("Key '{}' does not exist", request.text("KeyId"))));
        };
        match request.operation.as_str() {
            "Sign" => sign(&key, request),
            "GetPublicKey" => {
                let der: PublicKeyX509Der = key.public_key().as_der()?;
                let public_key = STANDARD.encode(der.as_ref());
                let answer = json!({"KeyId": key_arn(request), "PublicKey": public_key, "KeySpec": "RSA_2048", "KeyUsage": "SIGN_VERIFY"});
                Ok(Reply::json(200, &answer))
            }
            _ => Ok(request.refuse("UnknownOperationException", "The local KMS has Sign and GetPublicKey.")),
        }
    }
}

fn sign(key: &RsaKeyPair, request: &Request) -> Result<Reply> {
    let message = STANDARD.decode(request.text("Message")).unwrap_or_default();
    if !(1..=MAX_MESSAGE).contains(&message.len()) {
        return Ok(request.refuse("ValidationException", "Value at 'message' must have a length from 1 to 4096"));
    }
    if request.text("SigningAlgorithm") != ALGORITHM {
        return Ok(request.refuse("InvalidKeyUsageException", &format!("The local KMS signs only with {ALGORITHM}.")));
    }
    let digest = match request.text("MessageType") {
        "DIGEST" => Digest::import_less_safe(&message, &SHA256),
        _ => Ok(digest::digest(&SHA256, &message)),
    };
    let Ok(digest) = digest else {
        return Ok(
            request.refuse("ValidationException", &format!("Digest is invalid length for algorithm {ALGORITHM}."))
        );
    };
    let mut signature = vec![0; key.public_modulus_len()];
    key.sign_digest(&RSA_PKCS1_SHA256, &digest, &mut signature).map_err(|_| anyhow!("signing failed"))?;
    Ok(Reply::json(
        200,
        &json!({"KeyId": key_arn(request), "Signature": STANDARD.encode(signature), "SigningAlgorithm": ALGORITHM}),
    ))
}

fn key_id(request: &Request) -> &str {
    request.text("KeyId").rsplit('/').next().unwrap_or_default()
}

fn key_arn(request: &Request) -> String {
    arn("kms", &format!("key/{}", key_id(request)))
}

pub(super) fn needs(request: &Request) -> Vec<Access> {
    let purpose = request.input["EncryptionContext"]["purpose"].as_str().unwrap_or_default();
    vec![
        Access::new(format!("kms:{}", request.operation), key_arn(request))
            .with("kms:EncryptionContext:purpose", purpose),
    ]
}
