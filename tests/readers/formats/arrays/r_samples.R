# Writes r_samples.zip, the files that test_r.py reads. Run it in this folder, with R and Matrix.
library(Matrix)
archive <- file.path(getwd(), "r_samples.zip")
dir.create(folder <- tempfile())
setwd(folder)
rda <- function(name, ..., ascii = FALSE, version = 3) {
  objects <- list(...)
  save(list = names(objects), envir = list2env(objects), file = name, ascii = ascii,
       version = version, compress = FALSE)
}

# The same data in many forms. The second row of x has an NA.
x <- matrix(c(1, 0, 5, 0, NA, 3), 3, dimnames = list(NULL, c("age", "größe")))
y <- c(3, 2, 1)
whole <- x
storage.mode(whole) <- "integer"
frame <- data.frame(whole, y = y)
general <- as(x, "CsparseMatrix")
rda("real", x = x, y = y)
rda("integer", x = whole, y = 3:1)
rda("ascii", x = whole, y = y, ascii = TRUE)
rda("hexadecimal", x = x, y = y, ascii = NA)
rda("version 2", x = whole, y = y, version = 2)
rda("frame", data = frame)
rda("x a frame", x = frame[1:2], y = frame[3])
rda("one matrix", data = cbind(x, y))
rda("one sparse matrix", data = cbind(general, y))
rda("list", data = list(x = x, y = c(a = 3, b = 2, c = 1)))
rda("workspace", x = x, y = y, f = function(a) a + 1, model = y ~ x)
rda("frame in a workspace", data = frame, count = 3)
rda("scaled", x = scale(x, FALSE, c(1, 1)), y = ts(y))
rda("wrapped", x = x, y = sort(c(1, 2, 3), decreasing = TRUE))
rda("dgC", x = general, y = y)
rda("dgR", x = as(general, "RsparseMatrix"), y = Matrix(y))
rda("dgT", x = as(general, "TsparseMatrix"), y = y, ascii = TRUE)
rda("dge", x = as(general, "unpackedMatrix"), y = y)
saveRDS(list(x = whole, y = y), "rds")
saveRDS(frame, "ascii rds", ascii = TRUE, compress = FALSE)
writeBin(serialize(frame, NULL, xdr = FALSE), "native rds")

# Vectors whose second entry is NA.
vectors <- list(
  logical = c(TRUE, NA, FALSE), integer = c(7L, NA, 0L), real = c(0.5, NA, 2),
  factor = factor(c("yes", NA, "no")), ordered = ordered(c("NA", NA, "EU")),
  character = c("none", NA, "1"), digits = factor(c(20, NA, 10)),
  deferred = as.character(c(4L, NA, 6L)),
  integer64 = structure(readBin(writeBin(c(9L, 0L, 0L, NA, 8L, 0L), raw()), "double", 3),
                        class = "integer64")
)
do.call(rda, c(list("targets", x = c(1, 2, 3)), vectors))
saveRDS(structure(c(list(x = 1:3), vectors), class = "data.frame", row.names = 1:3), "columns")
for (type in c("logical", "integer", "real")) rda(paste(type, "x"), x = vectors[[type]], y = y)
rda("matrix column", data = data.frame(y = y, m = I(x), id = c("a", "b", "c"), z = 1i))

# The other classes of Matrix, each beside the plain matrix that R makes of it.
square <- matrix(c(4, 1, 0, 1, 5, 2, 0, 2, 6), 3)
symmetric <- Matrix(square, sparse = TRUE)
dense <- Matrix(square, sparse = FALSE)
unit <- diagN2U(as(tril(symmetric, -1) + Diagonal(3), "triangularMatrix"))
twice <- new("lgTMatrix", i = c(0L, 0L, 2L), j = c(1L, 1L, 0L), x = c(TRUE, TRUE, NA), Dim = c(3L, 2L))
classes <- list(
  symmetric, as(t(symmetric), "TsparseMatrix"), triu(symmetric), unit, dense, pack(dense),
  pack(t(dense)), triu(dense), pack(tril(dense)), as(dense, "dpoMatrix"), Diagonal(3),
  Diagonal(x = c(2, 0, 3)), general > 1, as(drop0(general[, 1, drop = FALSE]), "nMatrix"), twice,
  as(general, "unpackedMatrix") > 1
)
for (k in seq_along(classes)) {
  rda(paste("class", k), x = classes[[k]], y = y)
  rda(paste("plain", k), x = as.matrix(classes[[k]]), y = y)
}

rda("complex", x = x * 1i, y = y)
rda("text", x = matrix(letters[1:6], 3), y = y)
rda("raw", x = x, y = y, bytes = as.raw(1:3))
rda("S4", x = as(c(1L, 2L, 1L), "indMatrix"), y = y)
rda("list y", x = x, y = list(1, 2, 3))
rda("two frames", train = frame, test = frame)
unlink(archive)
zip(archive, list.files(), flags = "-qX9")
