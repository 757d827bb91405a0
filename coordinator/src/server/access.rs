//! Access control: the tokens that decide who may make which call, and the server's TLS identity.
//!
//! The [`Gate`] sits in front of every service, and asks [`Tokens::admit`] about each call.

mod gate;
mod routes;

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;

use histone_proto::Token;
use tonic::Status;

pub(crate) use self::gate::Gate;
use self::routes::Audience;
use crate::ServeError;

/// The bearer tokens that a coordinator accepts, one for each role. With none set, every call is allowed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tokens {
    /// Allows every call. It must be set if either of the other two is.
    pub full: Option<Token>,
    /// Allows reading the archive.
    pub reader: Option<Token>,
    /// Allows taking tasks.
    pub worker: Option<Token>,
}

impl Tokens {
    /// Checks that no two roles have the same token, and that an `address` other than loopback is protected
    /// by a token, unless the user has allowed it to be `insecure`.
    pub(crate) fn check(&self, address: SocketAddr, insecure: bool) -> Result<(), ServeError> {
        let Self { full, reader, worker } = self;
        if full.is_none() && (reader.is_some() || worker.is_some()) {
            Err(ServeError::Tokens("a reader's or worker's token needs a full one too; pass --token-file"))
        } else if reader.is_some() && (reader == full || reader == worker)
            || worker.is_some() && worker == full
        {
            Err(ServeError::Tokens("two roles have the same token; give each its own"))
        } else if full.is_none() && !insecure && !address.ip().to_canonical().is_loopback() {
            Err(ServeError::Exposed(address))
        } else {
            Ok(())
        }
    }

    /// Allows or refuses a call to the gRPC method at `path`, given the value of its `authorization` header.
    fn admit(&self, path: &str, authorization: Option<&[u8]>) -> Result<(), Status> {
        let audience = routes::audience(path);
        if self.full.is_none() || audience == Some(Audience::Anyone) {
            return Ok(());
        }
        let missing = || Status::unauthenticated("a token is needed; set HISTONE_TOKEN or pass --token-file");
        let shown = token_in(authorization.ok_or_else(missing)?);
        let [full, reader, worker] =
            [&self.full, &self.reader, &self.worker].map(|token| token.is_some() && *token == shown);
        match audience {
            _ if !(full | reader | worker) => {
                Err(Status::unauthenticated("the token is wrong; check HISTONE_TOKEN or --token-file"))
            }
            None => Err(Status::unimplemented("no such call is open")),
            Some(_) if full => Ok(()),
            Some(Audience::Readers) if reader => Ok(()),
            Some(Audience::Workers) if worker => Ok(()),
            Some(_) if reader => Err(Status::permission_denied(
                "a reader's token can only read samples; this needs the full token",
            )),
            Some(_) => Err(Status::permission_denied("a worker's token can only take tasks")),
        }
    }
}

/// The token in the value of an `authorization` header.
fn token_in(header: &[u8]) -> Option<Token> {
    let (scheme, secret) = header.split_at_checked(b"Bearer ".len())?;
    Token::new(secret).ok().filter(|_| scheme.eq_ignore_ascii_case(b"Bearer "))
}

/// The certificate chain and private key with which a coordinator serves TLS.
#[derive(Clone)]
pub struct Identity {
    pub(crate) chain: Vec<u8>,
    pub(crate) key: Vec<u8>,
    /// The paths of the chain and of the key, if they are to be read again for each connection.
    files: Option<[PathBuf; 2]>,
}

impl Identity {
    /// A certificate, followed by any intermediate ones, and its private key.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self { chain: chain.as_ref().into(), key: key.as_ref().into(), files: None }
    }

    /// Makes each new connection read these files again, so that a renewed certificate is used without a
    /// restart.
    #[doc(hidden)]
    pub fn renewed_from(self, chain: PathBuf, key: PathBuf) -> Self {
        // Only regular files are read again, since a pipe can be read only once.
        Self { files: Some([chain, key]).filter(|files| files.iter().all(|file| file.is_file())), ..self }
    }

    /// Reads the files again. Returns the new identity if both can be read and either has changed.
    pub(crate) fn renewed(&self) -> Option<Self> {
        let [Ok(chain), Ok(key)] = self.files.as_ref()?.each_ref().map(std::fs::read) else { return None };
        ((&chain, &key) != (&self.chain, &self.key)).then(|| Self { chain, key, files: self.files.clone() })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Identity(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tokens(words: [&str; 3]) -> Tokens {
        let [full, reader, worker] = words.map(|word| Token::new(word).ok());
        Tokens { full, reader, worker }
    }

    #[test]
    fn an_open_address_needs_a_token_or_consent() {
        let open = "0.0.0.0:1".parse().unwrap();
        assert!(matches!(Tokens::default().check(open, false), Err(ServeError::Exposed(_))));
        assert!(Tokens::default().check(open, true).is_ok());
        assert!(tokens(["a", "", ""]).check(open, false).is_ok());
        for words in [["", "b", ""], ["", "", "c"], ["a", "a", ""], ["a", "", "a"], ["a", "b", "b"]] {
            assert!(matches!(tokens(words).check(open, true), Err(ServeError::Tokens(_))), "{words:?}");
        }
    }

    #[test]
    fn a_header_needs_the_scheme_in_any_case() {
        assert_eq!(token_in(b"bearer sesame"), Token::new("sesame").ok());
        for header in ["", "sesame", "Bearer ", "Digest sesame"] {
            assert_eq!(token_in(header.as_bytes()), None, "{header}");
        }
    }

    #[test]
    fn a_route_that_nobody_has_opened_is_closed_to_all() {
        for header in ["Bearer a", "Bearer b", "Bearer c", "Bearer "] {
            let call = "/histone.v1.ArchiveService/Later";
            assert!(tokens(["a", "b", "c"]).admit(call, Some(header.as_bytes())).is_err());
        }
    }

    #[test]
    fn a_role_without_a_token_lets_no_malformed_header_in() {
        let admitted = tokens(["a", "", ""]).admit("/histone.v1.ArchiveService/GetInfo", Some(b"Bearer "));
        assert_eq!(admitted.unwrap_err().code(), tonic::Code::Unauthenticated);
    }
}
