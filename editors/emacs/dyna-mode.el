;;; dyna-mode.el --- Major mode for Dyna programs  -*- lexical-binding: t -*-

;; Version: 0.1.0
;; Package-Requires: ((emacs "28.1"))
;; Keywords: languages
;; SPDX-License-Identifier: MIT

;;; Commentary:

;; Colours, comments and indentation for .dyna files.  In such a buffer,
;; `eglot' starts dyna-lsp, which does the rest.

;;; Code:

(defvar eglot-server-programs)

(defvar dyna-mode-syntax-table
  (let ((table (make-syntax-table)))
    (modify-syntax-entry ?% "<" table)
    (modify-syntax-entry ?\n ">" table)
    (dolist (character '(?_ ?' ?$))
      (modify-syntax-entry character "_" table))
    (dolist (character (string-to-list "+-*/<>=&|!"))
      (modify-syntax-entry character "." table))
    table)
  "Syntax table for `dyna-mode'.")

(defun dyna-mode--mark-quotes (start end)
  "Mark the quoted names and symbols from START to END as strings.
A quote within a name is a prime, so the syntax table cannot do it."
  (goto-char start)
  (while (re-search-forward (rx (or (seq symbol-start "'" (* (or (not (any "'\\\n")) (seq "\\" nonl))) "'")
                                    (seq "`" (* (not (any "`\n"))) "`")))
                            end t)
    (let ((open (match-beginning 0))
          (close (1- (match-end 0))))
      (if (nth 8 (save-excursion (syntax-ppss open)))
          (goto-char (1+ open))
        (dolist (place (list open close))
          (put-text-property place (1+ place) 'syntax-table (string-to-syntax "|")))))))

(defconst dyna-mode--font-lock-keywords
  (let ((name '(seq symbol-start (any alpha "$") (* (or (syntax word) (syntax symbol))))))
    `((,(rx bol (* blank)
            (group (or "input" "inputs" "output" "outputs" "params" "print" "assert"))
            (any blank ":"))
       1 font-lock-keyword-face)
      (,(rx symbol-start (or "for" "is" "in" "with_key") symbol-end) . font-lock-keyword-face)
      (,(rx symbol-start (group (or "if" "then" "else" "not")) (or eol (seq (+ blank) (not (any ",.)=" blank)))))
       1 font-lock-keyword-face)
      (,(rx (or (seq (any "+*|&?:") "=") ":-" (seq symbol-start (or "min" "max" "logsumexp") "=")))
       . font-lock-builtin-face)
      (,(rx symbol-start (any upper "_") (* (or (syntax word) (syntax symbol))))
       . font-lock-variable-name-face)
      (,(rx symbol-start
            (or "inf" (seq (+ digit) (? "." (+ digit)) (? (any "eE") (? (any "+-")) (+ digit))))
            symbol-end)
       . font-lock-constant-face)
      (,(rx-to-string `(or (seq bol (group-n 1 ,name)) (seq (group-n 1 ,name) (any "(["))))
       1 font-lock-function-name-face)))
  "What `dyna-mode' colours.")

(defun dyna-mode--indent-line ()
  "Start a statement at the margin, and indent the lines that continue one."
  (let ((column (save-excursion
                  (beginning-of-line)
                  (forward-comment (- (point)))
                  (if (memq (char-before) '(nil ?. ??)) 0 standard-indent))))
    (if (> (current-column) (current-indentation))
        (save-excursion (indent-line-to column))
      (indent-line-to column))))

;;;###autoload
(define-derived-mode dyna-mode prog-mode "Dyna"
  "Major mode for Dyna programs."
  (setq-local comment-start "% "
              comment-start-skip "%+@?[ \t]*"
              electric-indent-inhibit t
              font-lock-defaults '(dyna-mode--font-lock-keywords)
              indent-line-function #'dyna-mode--indent-line
              syntax-propertize-function #'dyna-mode--mark-quotes))

;;;###autoload
(add-to-list 'auto-mode-alist '("\\.dyna\\'" . dyna-mode))

(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs '(dyna-mode "dyna-lsp")))

(provide 'dyna-mode)

;;; dyna-mode.el ends here
