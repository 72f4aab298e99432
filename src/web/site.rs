//! The addresses at which the page is to be found. A request for any other is refused, since a foreign page
//! can have its own name lead to our address.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use anyhow::ensure;
use axum::http::Uri;

const LOOPBACK_NAMES: [&str; 3] = ["localhost", "127.0.0.1", "[::1]"];

/// A scheme, a host and a port, as a browser writes them.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Origin {
    is_secure: bool,
    /// With the port, unless that is the scheme's own.
    authority: String,
}

impl Origin {
    fn new(is_secure: bool, host: &str, port: Option<u16>) -> Origin {
        let port = port.filter(|&port| port != if is_secure { 443 } else { 80 });
        Origin {
            is_secure,
            authority: host.to_lowercase() + &port.map_or(String::new(), |port| format!(":{port}")),
        }
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}://{}", if self.is_secure { "https" } else { "http" }, self.authority)
    }
}

/// Where a proxy or a tunnel shows the page.
#[derive(Clone, Debug)]
pub(crate) struct PublicUrl {
    origin: Origin,
    /// It ends with a slash, since the page finds its files beside itself.
    path: String,
}

impl FromStr for PublicUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<PublicUrl, &'static str> {
        const FORM: &str = "write it as https://HOST[:PORT][/PATH]";
        let uri: Uri = text.parse().map_err(|_| FORM)?;
        let host =
            uri.host().filter(|host| !host.is_empty() && !text.contains(['@', '?', '#'])).ok_or(FORM)?;
        if uri.port_u16().is_none() && uri.authority().is_some_and(|authority| authority.as_str() != host) {
            return Err(FORM);
        }
        let is_loopback = host.eq_ignore_ascii_case("localhost")
            || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let is_secure = match uri.scheme_str() {
            Some("https") => true,
            Some("http") if is_loopback => false,
            Some("http") => {
                return Err("the token and the screen would cross the network unencrypted; use https");
            }
            _ => return Err(FORM),
        };
        Ok(PublicUrl {
            origin: Origin::new(is_secure, host, uri.port_u16()),
            path: format!("{}/", uri.path().trim_end_matches('/')),
        })
    }
}

pub(super) fn check(listen: SocketAddr, has_tls: bool) -> anyhow::Result<()> {
    ensure!(
        has_tls || listen.ip().is_loopback(),
        "{} is not a loopback address, so it needs --tls-cert and --tls-key; behind a proxy or a tunnel, listen on loopback and give --public-url",
        listen.ip()
    );
    Ok(())
}

pub(super) struct Site {
    url: String,
    origins: Vec<Origin>,
}

impl Site {
    pub(super) fn new(bound: SocketAddr, has_tls: bool, public: Option<&PublicUrl>, hostname: &str) -> Site {
        let ip = bound.ip();
        let mut hosts = vec![match ip {
            _ if ip.is_unspecified() => hostname.to_owned(),
            IpAddr::V4(ip) => ip.to_string(),
            IpAddr::V6(ip) => format!("[{ip}]"),
        }];
        if ip.is_loopback() || ip.is_unspecified() {
            hosts.extend(LOOPBACK_NAMES.map(String::from));
        }
        let own = hosts.iter().map(|host| Origin::new(has_tls, host, Some(bound.port())));
        let origins: Vec<Origin> =
            public.map(|public| public.origin.clone()).into_iter().chain(own).collect();
        Site { url: format!("{}{}", origins[0], public.map_or("/", |public| &public.path)), origins }
    }

    pub(super) fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn is_host(&self, header: &str) -> bool {
        self.origins.iter().any(|origin| origin.authority.eq_ignore_ascii_case(header))
    }

    pub(super) fn is_origin(&self, header: &str) -> bool {
        self.origins.iter().any(|origin| origin.to_string() == header)
    }

    /// Our WebSockets, as a Content-Security-Policy names them. Older Safari does not count those as `'self'`.
    pub(super) fn socket_sources(&self) -> String {
        // A policy cannot name an IPv6 address.
        let named = self.origins.iter().filter(|origin| !origin.authority.starts_with('['));
        named.map(|origin| format!(" {}", origin.to_string().replacen("http", "ws", 1))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn site(bound: &str, has_tls: bool, public: Option<&str>) -> Site {
        Site::new(bound.parse().unwrap(), has_tls, public.map(|url| url.parse().unwrap()).as_ref(), "Box")
    }

    #[test]
    fn the_link_is_written_as_a_browser_will_write_its_origin() {
        for (site, url) in [
            (site("127.0.0.1:8080", false, None), "http://127.0.0.1:8080/"),
            (site("[::1]:80", false, None), "http://[::1]/"),
            (site("0.0.0.0:443", true, None), "https://box/"),
            (
                site("127.0.0.1:8080", false, Some("https://Example.org:443/see/me")),
                "https://example.org/see/me/",
            ),
            (site("127.0.0.1:8080", false, Some("http://localhost:9000")), "http://localhost:9000/"),
        ] {
            assert_eq!(site.url(), url);
            let origin: Vec<&str> = url.split('/').take(3).collect();
            assert!(site.is_origin(&origin.join("/")) && site.is_host(origin[2]), "{url}");
        }
    }

    #[test]
    fn only_the_listed_hosts_and_just_their_origins_pass() {
        let site = site("127.0.0.1:8080", false, None);
        assert!(site.is_host("LOCALHOST:8080") && site.is_origin("http://localhost:8080"));
        for host in ["", "localhost", "localhost:8081", "localhost:8080.example.org", "box:8080"] {
            assert!(!site.is_host(host), "{host}");
        }
        for origin in [
            "null",
            "https://localhost:8080",
            "http://localhost:808",
            "http://localhost:8080/",
            "localhost:8080",
        ] {
            assert!(!site.is_origin(origin), "{origin}");
        }
    }

    #[test]
    fn a_public_url_is_encrypted_or_on_loopback_and_has_nothing_but_a_place() {
        for url in [
            "http://example.org",
            "example.org",
            "ftp://x",
            "https://a@b",
            "https://x/?q",
            "https://x/#f",
            "https://x:99999",
            "https://",
            "",
        ] {
            assert!(url.parse::<PublicUrl>().is_err(), "{url}");
        }
    }
}
